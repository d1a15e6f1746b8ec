"""Usage, demand and stock of a fleet."""
