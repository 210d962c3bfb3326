"""Hypotheses, resampling, robust scores and intervals."""
