"""Numbers as people write them, with either decimal mark and with thousands set apart.

Most spellings have one reading. `1,234` and `1.234` have two, and the other numbers of the column,
or else of the file, must say which holds.
"""

from __future__ import annotations

import re
from collections.abc import Iterable
from enum import Enum
from typing import NamedTuple

_GROUPING = " '’\u00a0\u2009\u202f"
_SIGNS = str.maketrans(
    "\u2212\u2012\u2013\u2010\u2011－＋．，０１２３４５６７８９", "------+.,0123456789"
)
_PLAIN = re.compile(r"[+-]?[0-9]+")
_NUMERAL = re.compile(
    rf"""(?P<sign>[+-]?)\s?(?:(?P<symbol>[$€£¥₹])\s?(?P<late_sign>-?))?
    (?P<digits>[.,]?[0-9](?:[0-9.,_]|[{_GROUPING}](?=[0-9]{{3}}))*)
    (?P<exponent>[eE][+-]?[0-9]+)?\s*(?P<unit>.*)""",
    re.VERBOSE | re.DOTALL,
)
_NOT_FINITE = re.compile(r"[+-]?(nan|inf|infinity|∞)", re.IGNORECASE)


def _pattern(decimal: str, grouping: str) -> re.Pattern[str]:
    thousands = rf"[1-9]\d{{0,2}}([{grouping}{_GROUPING}])\d{{3}}(?:\1\d{{3}})*"
    lakhs = rf"[1-9]\d?(?:[{grouping}]\d\d)+[{grouping}]\d{{3}}"
    return re.compile(rf"(?:{thousands}|{lakhs}|\d+(?:_\d+)*|)(?:[{decimal}]\d*)?")


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_NOT_DIGITS = {".": re.compile(r"[^0-9.]"), ",": re.compile(r"[^0-9,]")}


class Unreadable(Exception):
    """Why a text is not what was wanted. The reason completes "`text` ..."."""

    def __init__(self, reason: str, hint: str | None = None) -> None:
        super().__init__(reason)
        self.reason = reason
        self.hint = hint


class Marks(Enum):
    """How to read a number that has two readings."""

    POINT = "1.234 is a fraction and 1,234 is whole"
    COMMA = "1,234 is a fraction and 1.234 is whole"
    USUAL = "1.234 is a fraction and 1,234 is in doubt"
    UNKNOWN = "both are in doubt"

    @property
    def decimal(self) -> str:
        """The mark that is surely decimal, if any."""
        return {Marks.COMMA: ",", Marks.UNKNOWN: ""}.get(self, ".")


class Numeral(NamedTuple):
    """A number under each decimal mark that fits its spelling, and what stands around it."""

    with_point: float | None
    with_comma: float | None
    unit: str = ""
    symbol: str = ""
    """Of a currency."""

    def value(self, marks: Marks) -> float:
        point, comma = self.with_point, self.with_comma
        if point is None or comma is None or point == comma:
            return point if point is not None else comma or 0.0
        if marks is Marks.COMMA:
            return comma
        if marks is Marks.POINT or (marks is Marks.USUAL and abs(point) < abs(comma)):
            return point
        whole, fraction = sorted((point, comma), key=abs, reverse=True)
        raise Unreadable(
            f"is ambiguous: it is {whole:.15g} with a thousands separator, "
            f"or {fraction:.15g} with a decimal mark",
            f"write {whole:.15g} or {fraction:.4f}",
        )


def parse_numeral(text: str) -> Numeral:
    """Take a trimmed text apart."""
    if _PLAIN.fullmatch(text):
        return Numeral(float(text), float(text))
    text = text.translate(_SIGNS)
    found = _NUMERAL.fullmatch(text)
    if not found or (found["sign"] and found["late_sign"]):
        finite = "finite " if _NOT_FINITE.fullmatch(text) else ""
        raise Unreadable(f"is not a {finite}number")
    point, comma = _reading(found, "."), _reading(found, ",")
    if point is None and comma is None:
        raise Unreadable("is not a number")
    if found["unit"] in tuple("$€£¥₹") and not found["symbol"]:
        return Numeral(point, comma, "", found["unit"])
    return Numeral(point, comma, found["unit"], found["symbol"] or "")


def _reading(found: re.Match[str], mark: str) -> float | None:
    if not _PATTERNS[mark].fullmatch(found["digits"]):
        return None
    digits = _NOT_DIGITS[mark].sub("", found["digits"]).replace(",", ".")
    if found["exponent"] and len(digits) < len(found["digits"]):
        return None
    return float(f"{found['sign']}{found['late_sign'] or ''}{digits}{found['exponent'] or ''}")


def witnessed(texts: Iterable[str]) -> set[Marks]:
    """The conventions that some number among these texts can only have been written in."""
    found = set()
    for text in texts:
        try:
            numeral = parse_numeral(text.strip())
        except Unreadable:
            continue
        if " " in numeral.unit or numeral.unit[:1] in tuple("0123456789-/:;,."):
            continue  # an address or a date
        if numeral.with_comma is None:
            found.add(Marks.POINT)
        elif numeral.with_point is None:
            found.add(Marks.COMMA)
    return found
