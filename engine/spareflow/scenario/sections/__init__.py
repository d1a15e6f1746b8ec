"""The settings of each section of a scenario file."""
