"""What grounding hands to the global constraint behind an aggregate."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from iotplan.compiler.ir.labels import Labels
from iotplan.compiler.ir.nodes import Ints, Node
from iotplan.dsl.errors import Place


@dataclass(frozen=True, eq=False)
class Items:
    """A list for each instance of the aggregate: list i is `values[offsets[i]:offsets[i + 1]]`."""

    values: Node
    offsets: Ints
    place: Place
    labels: Labels
    """The name of each item, for messages."""
    mark: Callable[[str], Node]
    """For each item, whether it is `selected`; and of a `during`, its `start` and `length`."""

    @property
    def groups(self) -> Ints:
        """Each instance is a group of its own."""
        return np.arange(len(self.offsets) - 1)
