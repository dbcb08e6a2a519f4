"""Facts about a graph that passes and solvers share, such as what depends on what."""
