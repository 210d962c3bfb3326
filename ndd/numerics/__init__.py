"""Special functions, products of betas and other tools on plain arrays."""
