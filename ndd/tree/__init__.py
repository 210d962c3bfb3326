"""Immutable trees: the nodes, their text forms, and their layout in arrays."""
