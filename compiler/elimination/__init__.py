"""Variable elimination: a decision that belongs to one row of a table becomes its best value.

`eliminate` has the argument. `locality` finds what belongs to a row. `align` and `cells` list each
row with each value of its finite decisions. `optimum` finds the best value in each such cell, with
the interval methods of `curves` and `slopes`. `window` proves that the first few cells are enough.
"""
