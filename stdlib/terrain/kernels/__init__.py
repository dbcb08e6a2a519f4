"""The arithmetic of one path, as plain Python that Numba can also compile."""
