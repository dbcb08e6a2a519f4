"""Units.

Past the checker every number is in base units: SI, bit, a currency, radians, kelvin from absolute
zero, dB for a gain and dBW for a level.
"""

from __future__ import annotations

import math
import re
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from typing import Any

from iotplan.dsl.errors import Error

Dimension = tuple[tuple[str, Fraction], ...]
"""Base units with their exponents, sorted by name. A gain and a level both have the base `dB`."""


@dataclass(frozen=True, slots=True)
class Unit:
    """A number in this unit is `number * scale + offset` in base units."""

    text: str
    dimension: Dimension = ()
    scale: float = 1.0
    offset: float = 0.0
    absolute: bool = False
    """A point on a scale and not an amount: a level, or a temperature in degC or degF."""
    difference: bool = False
    """Kelvins that are known to lie between two temperatures, and so are not a temperature."""

    @property
    def currencies(self) -> set[str]:
        return {base for base, _ in self.dimension if len(base) == 3 and base.isupper()}

    @property
    def is_level(self) -> bool:
        return self.absolute and self.dimension == _DECIBEL

    @property
    def is_gain(self) -> bool:
        return not self.absolute and self.dimension == _DECIBEL

    @property
    def is_degrees(self) -> bool:
        """An angle that a bare number would be mistaken for, since that counts in radians."""
        return self.text in ("deg", "°")

    def to_base(self, value: Any) -> Any:
        return value * self.scale + self.offset if self.offset else value * self.scale

    def from_base(self, value: Any) -> Any:
        return (value - self.offset) / self.scale if self.offset else value / self.scale


PURE = Unit("")


def _dimension(**powers: int) -> Dimension:
    return tuple(sorted((base, Fraction(power)) for base, power in powers.items()))


_DECIBEL, _KELVIN, _SECOND = _dimension(dB=1), _dimension(K=1), _dimension(s=1)
_METRE, _BIT = _dimension(m=1), _dimension(bit=1)
_ENERGY, _OHM = _dimension(kg=1, m=2, s=-2), _dimension(kg=1, m=2, s=-3, A=-2)

_PREFIXED: dict[str, tuple[Dimension, float]] = {
    "m": (_METRE, 1),
    "g": (_dimension(kg=1), 1e-3),
    "s": (_SECOND, 1),
    "A": (_dimension(A=1), 1),
    "K": (_KELVIN, 1),
    "mol": (_dimension(mol=1), 1),
    "cd": (_dimension(cd=1), 1),
    "Hz": (_dimension(s=-1), 1),
    "N": (_dimension(kg=1, m=1, s=-2), 1),
    "Pa": (_dimension(kg=1, m=-1, s=-2), 1),
    "J": (_ENERGY, 1),
    "W": (_dimension(kg=1, m=2, s=-3), 1),
    "C": (_dimension(A=1, s=1), 1),
    "V": (_dimension(kg=1, m=2, s=-3, A=-1), 1),
    "F": (_dimension(kg=-1, m=-2, s=4, A=2), 1),
    "ohm": (_OHM, 1),
    "Ohm": (_OHM, 1),
    "Ω": (_OHM, 1),
    "S": (_dimension(kg=-1, m=-2, s=3, A=2), 1),
    "Wb": (_dimension(kg=1, m=2, s=-2, A=-1), 1),
    "T": (_dimension(kg=1, s=-2, A=-1), 1),
    "H": (_dimension(kg=1, m=2, s=-2, A=-2), 1),
    "lm": (_dimension(cd=1), 1),
    "lx": (_dimension(cd=1, m=-2), 1),
    "Bq": (_dimension(s=-1), 1),
    "Gy": (_dimension(m=2, s=-2), 1),
    "Sv": (_dimension(m=2, s=-2), 1),
    "kat": (_dimension(mol=1, s=-1), 1),
    "L": (_dimension(m=3), 1e-3),
    "Ah": (_dimension(A=1, s=1), 3600),
    "Wh": (_ENERGY, 3600),
    "eV": (_ENERGY, 1.602176634e-19),
    "rad": ((), 1),
    "sr": ((), 1),
}
_INFORMATION: dict[str, tuple[Dimension, float]] = {
    "bit": (_BIT, 1),
    "b": (_BIT, 1),
    "B": (_BIT, 8),
    "bps": (_dimension(bit=1, s=-1), 1),
}
_LARGE = dict(zip("kMGTPEZY", range(3, 25, 3), strict=True))
_SMALL = dict(zip("munpfazy", range(-3, -25, -3), strict=True))
_PREFIXES = _LARGE | _SMALL | {"µ": -6, "c": -2, "d": -1, "da": 1, "h": 2}

# ISO 4217, with the codes withdrawn in recent years, which older data still holds.
_CURRENCIES = """
AED AFN ALL AMD ANG AOA ARS AUD AWG AZN BAM BBD BDT BGN BHD BIF BMD BND BOB BOV BRL BSD BTN BWP BYN
BZD CAD CDF CHE CHF CHW CLF CLP CNY COP COU CRC CUC CUP CVE CZK DJF DKK DOP DZD EGP ERN ETB EUR FJD
FKP GBP GEL GHS GIP GMD GNF GTQ GYD HKD HNL HRK HTG HUF IDR ILS INR IQD IRR ISK JMD JOD JPY KES KGS
KHR KMF KPW KRW KWD KYD KZT LAK LBP LKR LRD LSL LYD MAD MDL MGA MKD MMK MNT MOP MRU MUR MVR MWK MXN
MXV MYR MZN NAD NGN NIO NOK NPR NZD OMR PAB PEN PGK PHP PKR PLN PYG QAR RON RSD RUB RWF SAR SBD SCR
SDG SEK SGD SHP SLE SLL SOS SRD SSP STN SVC SYP SZL THB TJS TMT TND TOP TRY TTD TWD TZS UAH UGX USD
USN UYI UYU UYW UZS VED VES VND VUV WST XAF XAG XAU XCD XCG XDR XOF XPD XPF XPT XSU XUA YER ZAR ZMW
ZWG ZWL
"""

_PLAIN = {
    unit.text: unit
    for unit in (
        Unit("min", _SECOND, 60.0),
        Unit("h", _SECOND, 3600.0),
        Unit("day", _SECOND, 86400.0),
        Unit("year", _SECOND, 365.25 * 86400),
        Unit("ft", _METRE, 0.3048),
        Unit("mile", _METRE, 1609.344),
        Unit("%", (), 0.01),
        Unit("deg", (), math.pi / 180),
        Unit("°", (), math.pi / 180),
        Unit("dB", _DECIBEL),
        Unit("dBi", _DECIBEL),
        Unit("dBW", _DECIBEL, absolute=True),
        Unit("dBm", _DECIBEL, offset=-30.0, absolute=True),
        *(Unit(text, _KELVIN, 1.0, 273.15, True) for text in ("degC", "°C")),
        *(Unit(text, _KELVIN, 5 / 9, 459.67 * 5 / 9, True) for text in ("degF", "°F")),
        *(Unit(code, _dimension(**{code: 1})) for code in _CURRENCIES.split()),
    )
}

COMMON = (
    *("m", "km", "cm", "mm", "ft", "mile", "s", "ms", "us", "min", "h", "day", "year"),
    *("Hz", "kHz", "MHz", "GHz", "W", "mW", "uW", "kW", "J", "mJ", "uJ", "kJ", "Wh", "mWh", "kWh"),
    *("V", "mV", "A", "mA", "uA", "Ah", "mAh", "g", "kg", "K", "degC", "degF", "deg", "rad"),
    *("bit", "kbit", "Mbit", "Gbit", "B", "kB", "MB", "GB", "bps", "kbps", "Mbps", "Gbps"),
    *("dB", "dBi", "dBm", "dBW", "USD", "EUR", "GBP"),
)
"""The units worth suggesting."""

_SPELT_OUT = {
    "s": "sec secs second seconds",
    "ms": "msec",
    "min": "mins minute minutes",
    "h": "hr hrs hour hours",
    "day": "d days",
    "year": "y yr years",
    "m": "meter meters metre metres",
    "ft": "feet foot",
    "mile": "mi miles",
    "bit": "bits",
    "B": "byte bytes",
    "W": "watt watts",
    "V": "volt volts",
    "%": "percent pct",
    "deg": "degree degrees",
    "degC": "celsius",
    "USD": "$ dollar dollars",
    "EUR": "€ euro euros",
    "GBP": "£",
}
_LOOK_ALIKES = str.maketrans(
    {"\u03bc": "µ", "\u2126": "Ω", "º": "°", "℃": "°C", "℉": "°F", "·": "*", "−": "-"}
    | {"²": "^2", "³": "^3"}
)
_FACTOR = re.compile(r"([*/]?)(?:\(([^()]+)\)|([^*/^()]+))(?:\^(-?\d{1,2}(?:\.\d{1,3})?))?")
_LONGEST = 100


def _named(name: str) -> Unit | None:
    if name in _PLAIN:
        return _PLAIN[name]
    for cut in range(3):
        prefix, rest = name[:cut], name[cut:]
        for table, prefixes in ((_PREFIXED, _PREFIXES), (_INFORMATION, _LARGE)):
            if rest in table and (not prefix or prefix in prefixes):
                dimension, scale = table[rest]
                exact = Fraction(str(scale)) * Fraction(10) ** prefixes.get(prefix, 0)
                return Unit(name, dimension, float(exact))
    return None


def _suggest(name: str) -> str:
    from difflib import get_close_matches

    lower = name.lower()
    close = [unit for unit, words in _SPELT_OUT.items() if lower in words.split()]
    close += [unit for unit in (*COMMON, *_PLAIN) if unit.lower() == lower]
    close += get_close_matches(name, COMMON, n=1, cutoff=0.7)
    if close:
        return f"did you mean `{close[0]}`?"
    return "units look like `km`, `mAh`, `Mbit/s`, `W/m^2`, `dBm` or `USD/day`"


def _compound(text: str) -> Unit:
    dimension: Dimension = ()
    scale, at = 1.0, int(text.startswith("1/"))
    while at < len(text):
        match = _FACTOR.match(text, at)
        if not match or bool(match[1]) != (at > 0):
            raise Error(f"`{text}` is not a unit", hint=_suggest(text))
        at = match.end()
        factor = _compound(match[2]) if match[2] else _named(match[3])
        if factor is None:
            raise Error(f"`{match[3]}` is not a unit", hint=_suggest(match[3]))
        exponent = Fraction(match[4] or 1) * (-1 if match[1] == "/" else 1)
        if factor.is_level:
            hint = f"convert it first, as in `linear(-114 {factor.text}) / 1 MHz`"
            raise Error(f"the level `{factor.text}` cannot be part of another unit", hint=hint)
        if factor.absolute and exponent > 0:
            raise Error(f"`{factor.text}` cannot be part of another unit", hint="use `K`")
        dimension = _combine(dimension, factor.dimension, exponent)
        try:
            size = factor.scale ** float(abs(exponent))
            scale = scale * size if exponent > 0 else scale / size
        except ArithmeticError:
            scale = math.inf
        if not 0 < scale < math.inf:
            raise Error(f"the unit `{text}` is out of range", hint="use smaller exponents")
    return Unit(text, dimension, scale)


@lru_cache(maxsize=1024)
def parse_unit(text: str) -> Unit:
    """Read a unit such as `kWh/m^2`, `1/s` or `W/(m*K)`. A fault is an `Error` with no place."""
    text = text.strip().translate(_LOOK_ALIKES)
    if not 0 < len(text) <= _LONGEST:
        raise Error(f"`{text[:_LONGEST]}` is not a unit", hint=_suggest(""))
    return _named(text) or _compound(text)


@lru_cache(maxsize=1024)
def find_unit(text: str) -> Unit | None:
    """The unit that a text spells, if any."""
    try:
        return parse_unit(text)
    except Error:
        return None


def heading_for(name: str, unit: str | None) -> str:
    """How a column or an axis is headed, such as `range [km]`. The readers of data take it back."""
    return f"{name} [{unit}]" if unit else name


def _combine(left: Dimension, right: Dimension, exponent: Fraction) -> Dimension:
    powers = dict(left)
    for base, value in right:
        powers[base] = powers.get(base, Fraction(0)) + value * exponent
    return tuple(sorted((base, value) for base, value in powers.items() if value))


def _spell(powers: list[tuple[str, Fraction]]) -> str:
    def factor(base: str, value: Fraction) -> str:
        return base if value == 1 else f"{base}^{float(value):g}"

    above = "*".join(factor(base, value) for base, value in powers if value > 0)
    if not above:
        return "*".join(factor(base, value) for base, value in powers)
    return above + "".join(f"/{factor(base, -value)}" for base, value in powers if value < 0)


@lru_cache(maxsize=1024)
def base_unit(dimension: Dimension) -> Unit:
    """A readable unit of scale 1: the shortest spelling with at most one derived SI unit."""
    if not dimension:
        return PURE
    if dimension == _PREFIXED["Hz"][0]:
        return Unit("Hz", dimension)
    spellings = [list(dimension)]
    for name in ("W", "J", "V", "C", "N", "ohm", "F"):
        for sign in (Fraction(1), Fraction(-1)):
            spellings.append([(name, sign), *_combine(dimension, _PREFIXED[name][0], -sign)])

    def length(powers: list[tuple[str, Fraction]]) -> tuple[int, bool]:
        return len(powers), any(base == "kg" for base, _ in powers)

    return Unit(_spell(min(spellings, key=length)), dimension)


def multiply(left: Unit, right: Unit) -> Unit:
    """The unit to report a product in. A pure factor leaves the other's unit as it is."""
    for one, other in ((left, right), (right, left)):
        scales = not other.dimension and not other.is_degrees
        if scales and not one.absolute and (one.dimension or one.is_degrees):
            return one
    return base_unit(_combine(left.dimension, right.dimension, Fraction(1)))


def divide(left: Unit, right: Unit) -> Unit:
    if not left.absolute and not right.dimension and (left.dimension or right == PURE):
        return left
    return base_unit(_combine(left.dimension, right.dimension, Fraction(-1)))


def power(unit: Unit, exponent: Fraction) -> Unit:
    return base_unit(_combine((), unit.dimension, exponent))


def convertible(given: Unit, wanted: Unit) -> bool:
    """Whether a value in one unit may stand where the other is declared."""
    if given.dimension != wanted.dimension or given.is_level != wanted.is_level:
        return False
    return not (given.difference and wanted.absolute)


def shared(left: Unit, right: Unit) -> Unit:
    """The unit to report in when terms in two convertible units meet."""
    if left == right:
        return left
    if left.absolute and right.absolute:
        return left
    if (left.scale, left.offset) == (right.scale, right.offset):
        return right if left.difference or not left.text else left
    return base_unit(left.dimension)
