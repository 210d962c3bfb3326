"""The two Dirichlet families, which put the fast paths of `shares/` and `counts/` to work."""
