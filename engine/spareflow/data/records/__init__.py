"""A workshop's columns, read into a fleet's history."""
