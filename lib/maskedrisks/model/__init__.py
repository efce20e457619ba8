"""Lifetime families, masking, the series likelihood, priors and simulation."""
