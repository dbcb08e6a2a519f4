"""Which heading answers to a name, and the unit that it gives its column."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

from iotplan.dsl.model import Type
from iotplan.dsl.units import Unit, find_unit
from iotplan.runtime.data.values.numerals import Unreadable
from iotplan.runtime.data.values.quantities import unit_for

_ALIASES = {"latitude": "lat", "longitude": "lon", "lng": "lon", "long": "lon"}
_IGNORED = re.compile(r"[\s_\-\u2010-\u2015\u200b\ufeff]+")
_BRACKETED = re.compile(r"(.+?)(?:\[([^][]*)\]|\(((?:[^()]|\([^()]*\))*)\))", re.DOTALL)
_SUFFIXED = re.compile(r"(.+)[\s_]([^\s_]+)", re.DOTALL)
_LONGEST = 300


class Parts(NamedTuple):
    """A heading taken apart: `range [km]` and `range_km` are both `range` and `km`."""

    stem: str
    unit: str
    bracketed: bool


def key(heading: str) -> str:
    """What is left of a heading once case, spaces, `-` and `_` are disregarded."""
    plain = _IGNORED.sub("", unicodedata.normalize("NFKC", heading).casefold())
    return _ALIASES.get(plain, plain)


def split(heading: str) -> Parts | None:
    """The name in a heading, and what may be its unit."""
    if len(heading) > _LONGEST:
        return None
    if found := _BRACKETED.fullmatch(heading):
        return Parts(found[1], (found[2] or found[3] or "").strip(), True)
    joined = re.sub(r"(?i)(deg(?:rees?)?)[_ ]([cf])$", r"\1\2", heading)
    if found := _SUFFIXED.fullmatch(re.sub(r"(?i)[_ ]per[_ ]", "/", joined)):
        return Parts(found[1], found[2], False)
    return None


def matching(headings: Sequence[str], name: str, wanted: Type) -> list[int]:
    """The positions of the headings that answer to a name: whole, or failing that with a unit."""
    sought = key(name)
    if whole := [i for i, heading in enumerate(headings) if heading and key(heading) == sought]:
        return whole
    found = [
        i
        for i, heading in enumerate(headings)
        if (parts := split(heading))
        and key(parts.stem) == sought
        and (parts.bracketed or _is_unit(parts.unit, wanted))
    ]
    if not found and headings and headings[0].startswith("#"):
        # The row of headings was written as a comment.
        return matching([headings[0].lstrip("# ")], name, wanted)
    return found


def heading_unit(heading: str, name: str, wanted: Unit, quoted: bool) -> Unit:
    """The unit of the bare numbers under a heading that answered to `name`.

    `quoted` says that the model gave the heading after `from`. If it did not, and the heading is
    the param's own name, an ending such as that of `delay_min` or `current_a` is part of the name.
    """
    heading = heading if name.startswith("#") else heading.lstrip("# ")
    parts = split(heading)
    if not parts or parts.unit in ("", "-"):
        return wanted
    whole = key(heading) == key(name)
    if whole and not parts.bracketed:
        wordlike = parts.unit.lower() == "min" or (
            len(parts.unit) == 1 and not find_unit(parts.unit)
        )
        if wordlike and not quoted:
            return wanted
    one_case = heading.isupper() or (heading.islower() and not parts.bracketed)
    try:
        return unit_for(parts.unit, wanted, any_case=one_case and _case_matters(parts, wanted))
    except Unreadable as fault:
        named = find_unit(parts.unit) and parts.bracketed and wanted.text
        if whole and not named and not fault.hint:
            return wanted
        given = find_unit(parts.unit) or find_unit(parts.unit.upper())
        if given and given.currencies and wanted.currencies - given.currencies:
            hint = f"currencies do not convert: give the param the type `{given.text}`"
            raise Unreadable(fault.reason, hint) from None
        hint = fault.hint or f'correct the heading, or read it as it stands with `from "{heading}"`'
        raise Unreadable(fault.reason, None if whole and not fault.hint else hint) from None


def _case_matters(parts: Parts, wanted: Unit) -> bool:
    """Whether `POWER [MW]` may be the param's own `mW`, put into capitals with the rest."""
    return parts.unit != wanted.text and parts.unit.lower() == wanted.text.lower()


def _is_unit(suffix: str, wanted: Type) -> bool:
    """Whether the ending of `range_km` is a unit, and not a word as in `range_max`."""
    if wanted.kind != "real":
        return False
    try:
        unit_for(suffix, wanted.unit)
    except Unreadable as fault:
        # `cost_eur` must not be passed over in silence for a default in dollars.
        other = find_unit(suffix) or find_unit(suffix.upper())
        money = other and other.currencies
        level = suffix.lower() in ("dbm", "dbw", "mw")
        return bool(fault.hint or (wanted.unit.dimension and (money or level)))
    return True
