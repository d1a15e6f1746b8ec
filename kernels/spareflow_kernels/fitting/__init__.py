"""Kernels that fit lifetime laws. Ages are logarithms, relative to the oldest age in the sample."""
