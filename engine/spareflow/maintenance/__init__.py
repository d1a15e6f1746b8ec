"""Maintenance: what it achieves, and when to do it."""
