"""Scenarios in, stored tables out."""
