"""Smooth nonlinear programs: the linear lowering, with curves that define some of its columns.

A *curve* is an equation `column = operation(affine forms)`, as in a factorable reformulation.
`normalize` puts operations in the forms that solvers take, `lowering` makes the `program`,
`samples` draws plans for starts and for sizes, `scaling` uses those sizes, and `poles` keeps SCIP
away from singularities.
"""
