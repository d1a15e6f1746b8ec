"""A first scenario for the user's own files."""
