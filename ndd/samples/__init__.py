"""A table becomes a sample: choosing and shaping the parts, and treating zeros."""
