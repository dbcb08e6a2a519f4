"""Reformulations: the same problem in another form or other decisions, with the way back."""
