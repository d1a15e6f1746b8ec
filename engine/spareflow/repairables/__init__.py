"""Repairable systems under the Brown–Proschan model."""
