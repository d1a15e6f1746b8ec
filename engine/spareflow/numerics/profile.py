"""Profile-likelihood intervals hold the values whose log-likelihood is within CUTOFF of the greatest."""

CUTOFF = 1.920729410347062
"""Half the 95% point of χ² with one degree of freedom."""
