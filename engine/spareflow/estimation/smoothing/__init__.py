"""Lifetime laws without a family, by kernel smoothing (Sidibé, 2014, ch. III)."""
