"""Objects within the cells of records, as columns with dotted names such as `radio.rssi`."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from iotplan.runtime.data.grids.headings import key

Path = tuple[Any, ...]

_DEEPEST = 10
_MOST_ITEMS = 64
_MOST_PATHS = 10_000
_OWN_LISTS = ("antennas", "locations")
"""Lists whose first item is the row's own place. In others, such as the gateways that heard a
packet, a position belongs to something else."""


def nested_paths(records: Sequence[Mapping[Any, object]]) -> list[Path]:
    """The way to every value that lies within an object or a list, in the order first seen."""
    paths: dict[Path, None] = {}
    for record in records:
        for title, value in record.items():
            if isinstance(value, dict | list) and len(paths) < _MOST_PATHS:
                paths.update(dict.fromkeys(_leaves(value, (title,))))
    return list(paths)


def follow(value: Any, path: Path) -> object:
    """The value at the end of a path, or None where the path breaks off."""
    for step in path:
        if isinstance(value, Mapping):
            value = value.get(step)
        elif isinstance(value, list) and isinstance(step, int) and step < len(value):
            value = value[step]
        else:
            return None
    return value


def dotted(path: Path) -> str:
    return ".".join(map(str, path))


def position_paths(paths: Sequence[Path], records: Sequence[Mapping[Any, object]]) -> list[Path]:
    """The paths to the rows' latitude and longitude, if one object plainly holds them."""
    pairs: dict[Path, dict[str, Path]] = {}
    for path in paths:
        if path[-2:] in (("coordinates", 0), ("coordinates", 1)):
            kind = (*path[:-2], "type")
            if {str(follow(record, kind)) for record in records} - {"None"} == {"Point"}:
                pairs.setdefault(path[:-2], {})[("lon", "lat")[path[-1]]] = path
        elif key(str(path[-1])) in ("lat", "lon"):
            pairs.setdefault(path[:-1], {})[key(str(path[-1]))] = path
    own = sorted((at for at, pair in pairs.items() if len(pair) == 2 and _is_own(at)), key=len)
    if not own or (len(own) > 1 and len(own[0]) == len(own[1])):
        return []
    return [pairs[own[0]]["lat"], pairs[own[0]]["lon"]]


def _is_own(path: Path) -> bool:
    steps = [(path[at - 1], step) for at, step in enumerate(path) if at and isinstance(step, int)]
    return all(name in _OWN_LISTS and item == 0 for name, item in steps)


def _leaves(value: object, path: Path) -> Iterator[Path]:
    if not isinstance(value, dict | list):
        yield path
    elif len(path) < _DEEPEST:
        items = value.items() if isinstance(value, dict) else enumerate(value[:_MOST_ITEMS])
        for step, item in items:
            yield from _leaves(item, (*path, step))
