"""The standard workloads, and the NumPy baselines that speed ratios refer to."""
