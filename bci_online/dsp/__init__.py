"""Numba kernels on arrays of samples by channels. No I/O."""
