"""What a fleet's records teach besides laws: meters, usage profiles, analogues and unseen ages."""

import threading

SKLEARN = threading.Lock()
"""Held around scikit-learn, which swaps the whole process's warning filters and thread limits as it works."""
