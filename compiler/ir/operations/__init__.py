"""The operations of `Apply` nodes, each as one record with all of its rules.

`record.py` says what the rules mean. The tests check every record against its SymPy formula, and
run it through each solver.
"""

from __future__ import annotations

from iotplan.compiler.ir.operations import algebraic, functions, logical, piecewise
from iotplan.compiler.ir.operations.record import Operation

OPERATIONS: dict[str, Operation] = {
    operation.name: operation
    for family in (algebraic, functions, logical, piecewise)
    for operation in vars(family).values()
    if isinstance(operation, Operation)
}
