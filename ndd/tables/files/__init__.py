"""One file becomes a table of typed, named columns."""
