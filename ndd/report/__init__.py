"""Figures, and the report that gathers a whole analysis."""
