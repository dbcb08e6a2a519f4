"""Tables as HTML. The first rows are markup; a script sorts and pages through the rest."""

from __future__ import annotations

from collections.abc import Sequence
from html import escape
from typing import Any

import numpy as np

from iotplan.runtime.core.listing import Listing
from iotplan.runtime.output.plan_json import dumps
from iotplan.runtime.output.terminal import format_cell, telling_rows
from iotplan.runtime.report.canvas import with_unit

ROWS_AT_FIRST = 15
MOST_ROWS = 10_000


def table_html(headings: Sequence[str], rows: Sequence[Sequence[Any]], live: bool = True) -> str:
    """Without `live`, only the first rows."""
    numeric = [any(_is_number(cell) for cell in column) for column in zip(*rows, strict=True)]
    classes = [' class="number"' * flag for flag in numeric or [False] * len(headings)]

    def line(tag: str, cells: Sequence[str]) -> str:
        pairs = zip(classes, cells, strict=True)
        return "<tr>" + "".join(f"<{tag}{c}>{escape(text)}</{tag}>" for c, text in pairs) + "</tr>"

    body = "".join(line("td", [_text(cell) for cell in row]) for row in rows[:ROWS_AT_FIRST])
    markup = f"<table><thead>{line('th', headings)}</thead><tbody>{body}</tbody></table>"
    if not live:
        return markup + (
            f"<p>and {len(rows) - ROWS_AT_FIRST:,} more</p>" * (len(rows) > ROWS_AT_FIRST)
        )
    data = dumps([[_text(cell) for cell in row] for row in rows]).replace("<", "\\u003c")
    return f'<div class="sortable">{markup}<script type="application/json">{data}</script></div>'


def listing_html(listing: Listing, live: bool = True) -> tuple[str, str]:
    """A summary of its size, and its table with the rows in which something was chosen first."""
    telling = telling_rows(listing)
    idle = np.ones(listing.size, dtype=np.bool_)
    idle[telling] = False
    order = np.concatenate([telling, np.flatnonzero(idle)[: max(0, MOST_ROWS - len(telling))]])
    order = order[: MOST_ROWS if live else ROWS_AT_FIRST]
    summary = f"{listing.size:,} row{'s' * (listing.size != 1)}"
    summary += f", {len(telling):,} of them chosen" * (len(telling) < listing.size)
    summary += f"; the first {len(order):,} are here" * (len(order) < listing.size)
    headings = [with_unit(name, series.unit) for name, series in listing.columns.items()]
    rows = list(zip(*(series.at(order) for series in listing.columns.values()), strict=True))
    return summary, table_html(headings, rows, live)


def _is_number(cell: Any) -> bool:
    return isinstance(cell, int | float) and not isinstance(cell, bool)


def _text(cell: Any) -> str:
    return cell if isinstance(cell, str) else "" if cell is None else format_cell(cell)
