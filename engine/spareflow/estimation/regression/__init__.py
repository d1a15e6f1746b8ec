"""Covariates: laws whose ln scale is linear in some columns."""
