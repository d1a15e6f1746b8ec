"""Priors, and the samplers of the posterior."""
