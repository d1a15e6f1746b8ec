"""The tracing layer, and every use of Numba's internals."""
