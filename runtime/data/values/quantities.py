"""The units of cells and headings, and whether they fit the unit that a param wants."""

from __future__ import annotations

import math
import re
from dataclasses import replace
from itertools import product

from iotplan.dsl.units import PURE, Unit, convertible, find_unit, parse_unit
from iotplan.runtime.data.values.numerals import Marks, Numeral, Unreadable

_LONGEST = 101
_MOST_LETTERS_IN_ANY_CASE = 8
_SPELLINGS = {
    "°": "deg",
    "degree": "deg",
    "degrees": "deg",
    "percent": "%",
    "pct": "%",
    "meters": "m",
    "metres": "m",
    "feet": "ft",
    "mi": "mile",
    "miles": "mile",
    "sec": "s",
    "seconds": "s",
    "minutes": "min",
    "hr": "h",
    "hours": "h",
    "days": "day",
    "years": "year",
    "bits": "bit",
    "bytes": "B",
    "meter": "m",
    "metre": "m",
    "second": "s",
    "minute": "min",
    "hour": "h",
    "d": "day",
    "volt": "V",
    "volts": "V",
    "millivolts": "mV",
    "amps": "A",
    "watts": "W",
    "kelvin": "K",
    "mbar": "hPa",
    "kph": "km/h",
    "kmh": "km/h",
    "mph": "mile/h",
    "kw-hr": "kWh",
    "w-hr": "Wh",
}
_TEMPERATURE = re.compile(
    r"(?i)(?:deg(?:rees?)?|°|o)?[ ._]*(c|celsius|centigrade|f|fahrenheit|k|kelvins?)"
)
_SCALES = {"c": "degC", "f": "degF", "k": "K"}
_ANGLE = re.compile(r"(?i)(?:decimal )?(?:deg|degrees?|°)[ _]?(?:n|e|north|east)?")
_KELVIN = parse_unit("K")
_SYMBOLS = {
    "$": ("USD", "CAD", "AUD", "NZD", "SGD", "HKD", "MXN"),
    "€": ("EUR",),
    "£": ("GBP",),
    "¥": ("JPY", "CNY"),
    "₹": ("INR",),
}


def unit_for(text: str, wanted: Unit, any_case: bool = False) -> Unit:
    """The unit that a cell or a heading names, which must fit the wanted one.

    Other cases of its letters are tried if it does not fit as written, or if `any_case` says
    that its case is not to be trusted.
    """
    spelled = _respelled(text[:_LONGEST], wanted)
    exact = find_unit(spelled)
    if exact and convertible(exact, wanted) and not any_case:
        return exact
    units = {(u.scale, u.offset): u for u in _in_any_case(spelled) if convertible(u, wanted)}
    own = units.get((wanted.scale, wanted.offset))
    # A column of milliwatts is not mistaken for megawatts, but megabits are for megabytes.
    if own and all(u is own or abs(math.log10(u.scale / own.scale)) > 5 for u in units.values()):
        return own
    if len(units) == 1:
        return next(iter(units.values()))
    if units:
        options = " or ".join(unit.text for unit in units.values())
        raise Unreadable(f"has an ambiguous unit: `{text}` may be {options}", f"write {options}")
    needed = f"a value in {wanted.text}" if wanted.text else "a pure number"
    if len(text) > 20 and not exact:
        raise Unreadable("is not a number")
    if exact:
        raise Unreadable(f"is in {text}, but {needed} is needed")
    raise Unreadable(f"is not {needed}: `{text}` is not a unit")


def is_unit(text: str) -> bool:
    """Whether a text is a unit in any of the spellings that are understood."""
    text = text[:_LONGEST]
    return text in _SYMBOLS or any(
        find_unit(_respelled(text, wanted)) for wanted in (PURE, parse_unit("degC"))
    )


def unit_over_period(text: str, wanted: Unit, period: float) -> Unit:
    """`unit_for`, in rows that each last `period` seconds, so that a sum is also a mean rate."""
    try:
        return unit_for(text, wanted)
    except Unreadable:
        for operator, factor in (("*", 1 / period), ("/", period)) if period > 0 else ():
            other = None if wanted.absolute else find_unit(f"{wanted.text}{operator}s")
            given = other and find_unit(_respelled(text[:_LONGEST], other))
            if other and given and convertible(given, other):
                return replace(wanted, scale=given.scale * factor)
        raise


def in_base_units(numeral: Numeral, marks: Marks, unit: Unit, known: dict[str, Unit]) -> float:
    """A number in its own unit, or else in `unit`. `known` remembers the units met so far."""
    if numeral.symbol and not _currency(numeral.symbol, unit):
        raise Unreadable(f"is in {numeral.symbol}, not in {unit.text or 'pure numbers'}")
    if numeral.unit:
        if numeral.unit not in known:
            known[numeral.unit] = unit_for(numeral.unit, unit)
        unit = known[numeral.unit]
    return float(unit.to_base(numeral.value(marks)))


def _currency(symbol: str, wanted: Unit) -> str | None:
    return next((base for base, _ in wanted.dimension if base in _SYMBOLS[symbol]), None)


def _respelled(text: str, wanted: Unit) -> str:
    """The language's spelling of what people write: `metres`, `W/m²`, `€ / day`, `° C`."""
    text = re.sub(r"\s*([/*°])\s*", r"\1", text.replace("º", "°"))
    text = re.sub(r"(?<=[mM])([23])\b", r"^\1", text)
    # A bare `C` for kelvins may be a difference of temperatures, which has no offset.
    thermal = wanted.dimension == _KELVIN.dimension and (wanted.absolute or len(text) > 1)
    if thermal and (scale := _TEMPERATURE.fullmatch(text)):
        return _SCALES[scale[1][0].lower()]
    if _ANGLE.fullmatch(text):
        return "deg"
    if re.search(r" [A-Za-z]+\^?-\d$", text):
        # The style of scientific data: `MJ m-2 d-1` is MJ*m^-2*day^-1.
        text = re.sub(r"\bd(?=\^?-)", "day", text)
        return "*".join(re.sub(r"(?<=\w)-(?=\d)", "^-", text).split())
    for symbol in _SYMBOLS:
        text = text.replace(symbol, _currency(symbol, wanted) or symbol)
    return "/".join(_SPELLINGS.get(part.lower(), part) for part in text.split("/"))


def _in_any_case(text: str) -> list[Unit]:
    if sum(map(str.isalpha, text)) > _MOST_LETTERS_IN_ANY_CASE:
        spellings = [text, text.lower(), text.capitalize()]
    else:
        cases = (dict.fromkeys((letter.lower(), letter.upper())) for letter in text)
        spellings = ["".join(letters) for letters in product(*cases)]
    return [unit for unit in map(find_unit, spellings) if unit]
