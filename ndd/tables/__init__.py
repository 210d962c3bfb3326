"""A file becomes a table: encodings, grids and formats."""
