"""A protocol and a hook for each kind of plugin, and the registry that collects them."""
