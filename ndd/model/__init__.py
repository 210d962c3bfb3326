"""Distributions, likelihoods and results. Nothing here looks a plugin up."""
