"""Systems that are repaired and serviced: their likelihoods, and their future."""
