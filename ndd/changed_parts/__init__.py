"""Differential abundance: which parts changed, and by how much."""
