"""Lifetime laws fitted to data."""
