"""`--to latex`: the model as a paper would print it.

It is typeset from what the user wrote, and not from the IR, so it keeps its names, units and
functions, and needs no data. SymPy gives the notation of functions, fractions and relations.
"""

from iotplan.compiler.targets.latex.document import typeset as export

__all__ = ["export"]
