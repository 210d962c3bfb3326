"""Special functions and Dirichlet likelihoods on plain arrays."""
