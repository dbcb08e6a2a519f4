"""The global constraints, each with its value, its violation and its forms for solvers."""
