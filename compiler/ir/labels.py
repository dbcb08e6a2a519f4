"""Names for the items of a global constraint, for messages."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from iotplan.compiler.ir.naming import Index
from iotplan.compiler.ir.nodes import Ints

_MOST_LISTED = 6


@dataclass(frozen=True, eq=False)
class Labels:
    """Item i is instance `positions[i]` of these indices laid end to end."""

    indices: tuple[Index, ...]
    positions: Ints

    @staticmethod
    def counted(size: int) -> Labels:
        """For items that come from no loop."""
        return Labels((), np.arange(size))

    def take(self, items: Ints) -> Labels:
        return Labels(self.indices, self.positions[items])

    def listed(self, items: Ints, last: str = "and") -> str:
        """Such as `jobs "a", jobs "b" and 7 more`."""
        more = [f"{len(items) - _MOST_LISTED} more"] * (len(items) > _MOST_LISTED)
        *names, final = [*map(self, items[:_MOST_LISTED].tolist()), *more]
        return f"{', '.join(names)} {last} {final}" if names else final

    def __call__(self, item: int) -> str:
        """Such as `jobs "a"`, or `k = 3`."""
        position = int(self.positions[item])
        for index in self.indices:
            if position < index.size:
                keys = zip(index.names, index.types, index.label(position), strict=True)
                return ", ".join(
                    f'{kind.table.name} "{label}"' if kind.table else f"{name} = {label}"
                    for name, kind, label in keys
                )
            position -= index.size
        return f"item {position + 1}"
