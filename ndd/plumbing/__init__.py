"""What every job needs and none is about: text, files, options, progress and workers."""
