"""Readable names for the columns and rows of an exported program, such as `awake(a7,3)`.

A name holds only letters, digits and `_ . , ( ) #`, whatever the user's text was, and no two are
alike. Helpers are named for their operation, and end in `#` and their number.
"""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence
from weakref import WeakKeyDictionary

import numpy as np

from iotplan.compiler.ir import naming
from iotplan.compiler.ir.naming import Index
from iotplan.compiler.ir.nodes import Floats, Ints
from iotplan.compiler.ir.problem import Problem
from iotplan.compiler.linear.program import Columns, Origin, Rows
from iotplan.compiler.targets import text
from iotplan.compiler.targets.text import Text
from iotplan.dsl.model import Type

_LONGEST_LABEL = 32
_LONGEST_NAME = 64
# What the readers of LP files take for a keyword or a number.
_MISREAD = re.compile(
    r"(?i)inf|nan|\d|\.|e\d|(e|min|max|minimi[sz]e|maximi[sz]e|minimum|maximum|st|s\.t\.|st\.|subject"
    r"|such|bounds?|bin|binary|binaries|gen|generals?|integers?|semis?|sos[12]?|free|end)$"
)
# The rows of one table stand in the names of all its decisions and constraints.
_GENERATED: WeakKeyDictionary[naming.Rows, Text] = WeakKeyDictionary()


def safe(name: str, longest: int = _LONGEST_NAME) -> str:
    if name.isascii() and name.isalnum():
        return name[:longest]
    letters = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
    return re.sub(r"[^A-Za-z0-9_.]", "_", letters)[:longest] or "_"


def title(problem: Problem) -> str:
    return safe(problem.deployment.name)


def objective_name(problem: Problem, rank: int) -> str:
    return safe(problem.objectives[rank].name or "objective")


def remarks(problem: Problem, written: int) -> list[str]:
    """What an exported file says of itself. `written` is how many objectives it holds."""
    said = [f"The deployment {title(problem)}, written by iotplan."]
    for rank, objective in enumerate(problem.objectives[:written]):
        if unit := objective.type.unit.text:
            said.append(f"The objective {objective_name(problem, rank)} is in {ascii(unit)[1:-1]}.")
    if len(problem.objectives) > written:
        said.append(f"Only the first of {len(problem.objectives)} ranked objectives is written.")
    return [*said, "A choice among listed values or rows counts them from 0."]


def column_names(columns: Columns) -> Text:
    taken: set[str] = set()
    parts = []
    for group in columns.groups:
        own = np.arange(group.size)
        names = _spelt(group.origin, own)
        stem = _stem(group.origin)
        if (
            not group.decision
            or stem in taken
            or (group.size > 1 and not _is_indexed(group.origin))
        ):
            names = text.beside(names, "#", text.counting(group.start + own))
        taken.update([stem] if group.decision else [])
        parts.append(names)
    return text.below(parts)


def row_names(blocks: Sequence[Rows]) -> Text:
    """A row is named for its constraint and instance, and numbered if that has other rows."""
    stems = [_stem(rows.origin) for rows in blocks]
    parts, first = [], 0
    for rows, stem in zip(blocks, stems, strict=True):
        names = _spelt(rows.origin, rows.instances)
        apart = len(rows) == 1 or (_is_indexed(rows.origin) and (np.diff(rows.instances) > 0).all())
        if stems.count(stem) > 1 or not apart or stem == "objective":
            names = text.beside(names, "#", text.counting(first + np.arange(len(rows))))
        parts.append(names)
        first += len(rows)
    return text.below(parts)


def _stem(origin: Origin) -> str:
    name = safe(origin.name)
    return f"_{name}" if _MISREAD.match(name) else name


def _is_indexed(origin: Origin) -> bool:
    return bool(origin.index and origin.index.keys)


def _spelt(origin: Origin, instances: Ints) -> Text:
    if origin.index and origin.index.keys:
        return text.beside(_stem(origin), "(", _listed(origin.index, instances), ")")
    return text.beside(np.zeros((len(instances), 0), dtype=np.uint8), _stem(origin))


def _listed(index: Index, instances: Ints) -> Text:
    parts: list[Text | str] = []
    for key, kind in zip(index.keys, index.types, strict=True):
        parts += [",", _labels(index, key, kind, instances)]
    return text.beside(*parts[1:])


def _labels(index: Index, key: Floats, kind: Type, instances: Ints) -> Text:
    if kind.table and (rows := index.naming.rows[kind.table]).indices():
        return text.pick(_generated(rows), key[instances].astype(np.intp))
    least, most = key.min(), key.max()
    if kind.kind in ("int", "row") and most - least < len(key):
        distinct = least + np.arange(most - least + 1)
        ranks = (key[instances] - least).astype(np.intp)
    else:
        distinct, ranks = np.unique(key, return_inverse=True)
        ranks = ranks[instances]
    return text.pick(_told_apart(index.naming.labels(distinct, kind)), ranks)


def _generated(rows: naming.Rows) -> Text:
    """Generated rows are spelt by their indices, of which there are far fewer than rows."""
    if rows not in _GENERATED:
        indices, everyone = rows.indices(), np.arange(rows.size)
        assert indices
        spelt = _listed(indices, everyone)
        _GENERATED[rows] = spelt if spelt.shape[1] <= _LONGEST_NAME else text.counting(everyone + 1)
    return _GENERATED[rows]


def _told_apart(labels: list[str]) -> Text:
    """Distinct labels as parts of names, which are distinct too."""
    letters = "".join(labels)
    plain = letters.isascii() and letters.isalnum() and all(labels)
    if not plain or max(map(len, labels)) > _LONGEST_LABEL:
        labels = [safe(label, _LONGEST_LABEL) for label in labels]
    if len(set(labels)) < len(labels):
        labels = [f"{label}.{n + 1}" for n, label in enumerate(labels)]
    return text.strings(labels)
