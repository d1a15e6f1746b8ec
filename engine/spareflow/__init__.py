"""Spare-parts forecasts for vehicle fleets, from heavily censored records."""
