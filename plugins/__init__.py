"""The built-in methods: ordinary plugins, found through the entry-point group `ndd`."""
