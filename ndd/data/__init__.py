"""From files and frames to compositions: reading, choosing the parts, treating zeros."""
