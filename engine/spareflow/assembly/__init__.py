"""Settings and data, put together as the parts, laws, vehicles and usage that studies work on."""
