"""Searching any model by evaluating batches of plans: what `ga`, `pso`, `abc` and `auto` share."""
