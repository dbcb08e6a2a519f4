"""Finding the global constraints that a model spells out term by term.

Each recogniser is a file beside this one, with its argument. They find structure and read no names.
"""

from __future__ import annotations

from iotplan.compiler.ir.problem import Problem, Reformulation
from iotplan.compiler.reformulate.circuits import with_rounds
from iotplan.compiler.reformulate.comparisons import parts_of
from iotplan.compiler.reformulate.disjunctions import as_no_overlap
from iotplan.compiler.reformulate.time_slots import as_peak


def recognise_globals(problem: Problem) -> Reformulation | None:
    """The same plans, in the same decisions."""
    found = problem
    for part in list(parts_of(problem)):
        # Restating a constraint replaces all its parts, and then one of them has to do.
        if part.constraint in found.constraints:
            found = as_no_overlap(found, part) or as_peak(found, part) or found
    found = with_rounds(found) or found
    return None if found is problem else Reformulation.identity(found)
