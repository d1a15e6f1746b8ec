"""A fleet and its spares in time order. `paths.py` is the entry, and `events.py` has the model."""
