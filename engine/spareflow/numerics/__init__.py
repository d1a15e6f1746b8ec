"""Searches and array types that several layers share."""
