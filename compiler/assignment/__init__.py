"""Finding an assignment in a model: many items, each of which takes one of the same slots.

Bin packing, graph colouring, load balancing and quadratic assignment all have this shape, however
they are spelled. `reader` finds it, `bounds` proves what its sizes and cliques imply, and
`symmetry` narrows the problem where slots are interchangeable.
"""
