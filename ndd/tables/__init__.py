"""A file becomes a table: `files` reads it, `shaping` applies the options, and `parts` chooses."""
