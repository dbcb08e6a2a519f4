"""A plan's values as plain Python objects, shaped as they are in its JSON."""

from __future__ import annotations

from typing import Any

from iotplan.runtime.core.listing import Listing, Values


def records(listing: Listing, *, inside: bool = False) -> list[dict[str, Any]]:
    """A dict for each row. `inside` leaves out the columns that say what the rows stand in."""
    columns = dict(list(listing.columns.items())[listing.context * inside :])
    rows: list[dict[str, Any]] = [{} for _ in range(listing.size)]
    for name, series in columns.items():
        for row, value in zip(rows, series.values, strict=True):
            row[name] = value
    for name, part in listing.parts.items():
        for row in rows:
            row[name] = None if part.is_deployment else []
        for at, entry in enumerate(records(part, inside=True)):
            if not part.is_deployment:
                rows[part.owners[at]][name].append(entry)
            elif part.live is None or part.live[at]:
                rows[part.owners[at]][name] = entry
    return rows


def named(values: Values, path: str) -> Any:
    """What stands under a dotted path. Raises `KeyError` if nothing does."""
    if path in values.scalars:
        return values.scalars[path].values[0]
    if path in values.deployments:
        names = values.inside(path)
        on = values.deployments[path]
        return {name: named(values, inner) for name, inner in names.items()} if on else None
    listing = values.by_path()[path]
    rows = records(listing)
    return (
        rows
        if listing.live is None
        else [r for r, on in zip(rows, listing.live, strict=True) if on]
    )
