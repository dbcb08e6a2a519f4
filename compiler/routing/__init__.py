"""Finding a vehicle routing problem in a model that wants a `tour` or `tours` of links to decide.

What is read here only guides a search, whose plans are checked against the model. So whatever does
not fit is passed over, and nothing is ever proven from it.
"""
