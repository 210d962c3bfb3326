"""Standard errors and confidence intervals, of alphas, coefficients and means."""
