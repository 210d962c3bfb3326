"""Tests of the whole composition, and the comparisons that follow them."""
