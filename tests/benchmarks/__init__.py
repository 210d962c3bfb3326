"""Timings and long studies. Run `python -m tests.benchmarks --help` from the checkout."""
