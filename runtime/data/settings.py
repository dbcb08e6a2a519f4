"""Values given for params, by `--set` or through Python."""

from __future__ import annotations

import math
import re

import numpy as np

from iotplan.compiler.ground.inputs import Setting
from iotplan.dsl import moments
from iotplan.dsl.errors import Error
from iotplan.dsl.model import Type
from iotplan.runtime.data.files.content import shown
from iotplan.runtime.data.values.cells import SPACES, as_number, as_text, normal
from iotplan.runtime.data.values.columns import LARGEST_WHOLE, parse_truth
from iotplan.runtime.data.values.numerals import Marks, Numeral, Unreadable, parse_numeral
from iotplan.runtime.data.values.quantities import in_base_units

_INFINITE = re.compile(r"([-+−]?)(?:inf|infinity|∞)(?:\s+(.+))?", re.IGNORECASE)
_TOKEN = re.compile(r'"[^"]*"|[][,]|[^][,"]+|"')
_QUOTES = ('""', "''", "“”", "‘’")


def read_setting(value: object, wanted: Type, name: str) -> Setting:
    """The value for the param `name`. It is read like a cell, but needs its unit."""
    if isinstance(value, np.ndarray):
        value = value.tolist()
    try:
        if wanted.item is not None:
            return [read_setting(item, wanted.item, name) for item in _items(value)]
        return _single(value, wanted)
    except Unreadable as why:
        text = shown(as_text(value) or ("" if isinstance(value, str) else str(value)))
        raise Error(f"the value `{text}` for `{name}` {why.reason}", hint=why.hint) from None


def _single(value: object, wanted: Type) -> float | str:
    if value is None or isinstance(value, list | tuple | dict | set | range):
        raise Unreadable("is not a single value")
    text = as_text(value).strip(SPACES)
    if len(text) > 1 and text[0] + text[-1] in _QUOTES:
        text = text[1:-1]
    if wanted.kind in ("text", "row"):
        return normal(text)
    if wanted.kind == "bool":
        return parse_truth(text)
    if wanted.kind == "time":
        try:
            return moments.read_one(text)
        except ValueError as why:
            raise Unreadable(str(why), moments.HOW_TO_WRITE) from None
    numeral = _numeral(value, text)
    unit, written = wanted.unit, numeral.value(Marks.USUAL)
    fits_any = (written == 0 or math.isinf(written)) and not unit.absolute
    money = numeral.symbol and len(unit.dimension) == 1 and unit.scale == 1
    if unit.text and not (numeral.unit or money or fits_any):
        raise Unreadable("needs its unit", f'write it as "{written:.15g} {unit.text}"')
    number = in_base_units(numeral, Marks.USUAL, unit, {})
    if math.isinf(number) and not _INFINITE.fullmatch(text):
        raise Unreadable("is too large")
    if wanted.kind == "int" and not number.is_integer():
        raise Unreadable("is not a whole number", "to allow fractions, declare the param `real`")
    if wanted.kind == "int" and abs(number) >= LARGEST_WHOLE:
        raise Unreadable("is too large to be held exactly")
    return number


def _numeral(value: object, text: str) -> Numeral:
    if not math.isnan(number := as_number(value)):
        return Numeral(number, number)
    if found := _INFINITE.fullmatch(text):
        number = math.inf if found[1] in ("", "+") else -math.inf
        return Numeral(number, number, found[2] or "")
    return parse_numeral(text)


def _items(value: object) -> list[object]:
    """The items of a Python list, or of a text such as `[1 m, 2 m]`."""
    if isinstance(value, list | tuple | range):
        return list(value)
    text = value.strip(SPACES) if isinstance(value, str) else ""
    if text[:1] + text[-1:] != "[]":
        raise Unreadable("is not a list", "write it in brackets, such as [1, 2]")
    items, depth = [""], 0
    for token in _TOKEN.findall(text[1:-1]):
        depth += (token == "[") - (token == "]")
        if token == "," and not depth:
            items.append("")
        else:
            items[-1] += token
    return list(items if items[-1].strip() else items[:-1])
