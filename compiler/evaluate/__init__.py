"""Running the graph on arrays: the values of plans, and the bounds of all plans."""
