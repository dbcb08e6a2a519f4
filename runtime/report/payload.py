"""The data that the page's script reads: one compressed JSON document for all of its widgets.

Arrays go into a pool, where equal ones are kept once. The plans of a front differ in a few columns
only, so a page with many plans is hardly larger than a page with one.
"""

from __future__ import annotations

import base64
import gzip
import json
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np


class Texts(list[str | None]):
    """A list that goes into the pool, as arrays do."""


class Payload:
    def __init__(self) -> None:
        self._pool: dict[object, tuple[int, str]] = {}
        self._widgets: list[str] = []

    def widget(self, kind: str, description: object, fallback: str = "") -> str:
        """The markup that holds a widget. `fallback` shows where scripts do not run."""
        self._widgets.append(self._json(description))
        inside = f"<noscript>{fallback}</noscript>" if fallback else ""
        return f'<div data-kind="{kind}" data-widget="{len(self._widgets) - 1}">{inside}</div>'

    def packed(self) -> str:
        pool = ",".join(text for _, text in self._pool.values())
        whole = f'{{"pool":[{pool}],"widgets":[{",".join(self._widgets)}]}}'
        return base64.b64encode(gzip.compress(whole.encode(), 4, mtime=0)).decode()

    def _json(self, value: Any) -> str:
        if isinstance(value, np.ndarray | Texts):
            return f'{{"$":{self._pooled(value)}}}'
        if is_dataclass(value):
            value = {_camel_case(each.name): getattr(value, each.name) for each in fields(value)}
        if isinstance(value, dict):
            return f"{{{','.join(f'{json.dumps(k)}:{self._json(v)}' for k, v in value.items())}}}"
        if isinstance(value, list | tuple):
            return f"[{','.join(map(self._json, value))}]"
        return _numbers(np.array([value]))[1:-1] if isinstance(value, float) else json.dumps(value)

    def _pooled(self, values: Any) -> int:
        is_array = isinstance(values, np.ndarray)
        key = (values.dtype.str, values.tobytes()) if is_array else tuple(values)
        if key not in self._pool:
            self._pool[key] = len(self._pool), _numbers(values) if is_array else json.dumps(values)
        return self._pool[key][0]


def _numbers(values: Any) -> str:
    """JSON has no infinity, but a browser reads a number that is too large as one."""
    if values.dtype.kind == "b":
        values = values.astype(np.int8)
    text = json.dumps(values.tolist(), separators=(",", ":"))
    return text.replace(".0,", ",").replace("Infinity", "1e999").replace("NaN", "null")


def _camel_case(name: str) -> str:
    first, *rest = name.split("_")
    return first + "".join(word.capitalize() for word in rest)
