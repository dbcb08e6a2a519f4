"""Moments: the one number that holds each, and how they are written.

A moment is `milliseconds * 128 + zone`. The milliseconds count from 1970, in UTC if the moment has
an offset and otherwise on its own clock. The zone is 0 for no offset, or else 64 plus the offset
in quarters of an hour. So moments sort by their numbers, and each still knows its own clock.
"""

from __future__ import annotations

import re
from contextlib import suppress
from datetime import UTC, datetime, timedelta, timezone
from typing import Any, NamedTuple

ZONES = 128
PARTS = ("year", "month", "day", "hour", "minute", "weekday")
HOW_TO_WRITE = "write it as 2026-03-01 08:00, the year first"

_UTC_ZONE = 64
_QUARTER, _MILLISECOND = timedelta(minutes=15), timedelta(milliseconds=1)
_EPOCH = datetime(1970, 1, 1)
_MONTHS = (
    "january januar janvier enero gennaio jän",
    "february februar février febrero febbraio",
    "march märz mrz mars marzo maart",
    "april avril abril aprile",
    "may mai mayo maggio mei",
    "june juni juin junio giugno",
    "july juli juillet julio luglio",
    "august août agosto augustus",
    "september septembre septiembre settembre",
    "october oktober octobre octubre ottobre",
    "november novembre noviembre",
    "december dezember décembre diciembre dicembre",
)
_CLOCK = re.compile(
    r"""(?ix)(?P<date>.*?\d)(?:
      (?:T|,?\s+(?:at\s+)?|(?<=\d{8}):)(?P<hour>\d\d?)
      (?:(?:[:h.]|(?<=:\d\d))(?P<minute>\d\d)(?:[:.](?P<second>\d\d(?:[.,]\d+)?))?|(?=\s*[ap]))
      \s*(?P<half>[ap])?(?(half)\.?m\.?)
      \s*(?P<utc>Z|UTC|GMT)?(?:(?P<sign>[+-])(?P<hours>\d\d?):?(?P<minutes>\d\d)?)?
    )?"""
)
_WEEKDAY = re.compile(r"(?i)^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+")
_PIECE = re.compile(r"(\d+)(?:st|nd|rd|th)?|([^\W\d]+)")


class Readings(NamedTuple):
    """A text as a moment, under each order of day and month that fits it."""

    day_first: float | None
    month_first: float | None


def read(text: str) -> Readings:
    """Raises `ValueError`, with words that complete "`text` ...", if it is no moment."""
    if text[4:5] == "-" and text[7:8] == "-":
        with suppress(ValueError):
            return Readings(moment := pack(datetime.fromisoformat(text)), moment)
    if re.fullmatch(r"\d+(\.\d+)?", text):
        return Readings(moment := _of_digits(text), moment)
    found = _CLOCK.fullmatch(" ".join(_WEEKDAY.sub("", text).split())[:100])
    if not found:
        raise ValueError("is not a date or a time")
    dates = _dates(found["date"])
    readings = Readings(*(_at(date, found) for date in dates))
    if readings == (None, None):
        raise ValueError("is a date or a time of day that does not exist")
    return readings


def pack(moment: datetime) -> float:
    offset = moment.utcoffset()
    if offset and (offset % _QUARTER or abs(offset) > timedelta(hours=15)):
        raise ValueError("has an offset that no time zone has")
    since = moment.replace(tzinfo=None) - _EPOCH - (offset or timedelta())
    zone = 0 if offset is None else _UTC_ZONE + offset // _QUARTER
    return float(round(since / _MILLISECOND) * ZONES + zone)


def on_own_clock(moments: Any) -> Any:
    """The milliseconds since 1970 that the clock of each moment shows. Takes arrays too."""
    since, zone = divmod(moments, ZONES)
    return since + (zone > 0) * (zone - _UTC_ZONE) * (_QUARTER // _MILLISECOND)


def spell(moment: float) -> str | None:
    """In ISO 8601. None if the number is no moment of the years 1 to 9999."""
    try:
        shown: datetime = _EPOCH + on_own_clock(int(moment)) * _MILLISECOND
        if zone := int(moment) % ZONES:
            shown = shown.replace(tzinfo=timezone((zone - _UTC_ZONE) * _QUARTER))
    except (OverflowError, ValueError):
        return None
    return shown.isoformat(timespec="milliseconds" if shown.microsecond else "seconds")


def _of_digits(text: str) -> float:
    """20260301, perhaps with its hour, minute and second; or Unix time, in s or ms."""
    found = []
    if len(text) in (8, 10, 12, 14) and text[:2] in ("19", "20"):
        with suppress(ValueError):
            rest = [int(text[at : at + 2]) for at in range(4, len(text), 2)]
            found.append(pack(datetime(int(text[:4]), *rest)))  # type: ignore[arg-type]
    digits = len(text.partition(".")[0])
    if digits in (10, 13) and text[0] == "1":
        since = timedelta(seconds=float(text) / 10 ** (digits - 10))
        found.append(pack(_EPOCH.replace(tzinfo=UTC) + since))
    if len(found) != 1:
        raise ValueError("may be a date or Unix time" if found else "is a number, and no date")
    return found[0]


def _dates(text: str) -> tuple[tuple[int, int, int], tuple[int, int, int]]:
    """The year, month and day if the day comes first, and if the month does."""
    if re.fullmatch(r"\d{8}", text):
        text = f"{text[:4]}-{text[4:6]}-{text[6:]}"
    pieces = [piece for piece in _PIECE.findall(text) if piece[1].lower() not in ("of", "de")]
    numbers = [digits for digits, _ in pieces if digits]
    named = [_month(word) for _, word in pieces if word]
    if len(pieces) != 3 or len(named) > 1 or not all(named):
        raise ValueError("is not a date or a time")
    year_first = len(numbers[0]) == 4
    year = numbers.pop(0 if year_first else -1)
    # 26-03-01 may as well start with its year.
    if len(year) not in (2, 4) or (len(year) == 2 and not named and "-" in text):
        raise ValueError("does not show which part is its year")
    full = int(year) + (0 if len(year) == 4 else 2000 if int(year) < 69 else 1900)
    one, other = (*named, *map(int, numbers))
    month_first = (full, one, other)
    return month_first if named or year_first else (full, other, one), month_first


def _month(word: str) -> int:
    """From 1 to 12, or 0 if the word is not the start of exactly one month's name."""
    start = word.lower()
    found = [n for n, names in enumerate(_MONTHS, 1) if f" {start}" in f" {names}"]
    return found[0] if len(found) == 1 and len(start) > 2 else 0


def _at(date: tuple[int, int, int], clock: re.Match[str]) -> float | None:
    hour, minute = int(clock["hour"] or 0), int(clock["minute"] or 0)
    second = float((clock["second"] or "0").replace(",", "."))
    if clock["half"]:
        hour = hour % 12 + 12 * (clock["half"].lower() == "p") if hour <= 12 else 99
    if minute > 59 or second >= 61 or (hour, minute, second) > (24, 0, 0):
        return None
    offset = timedelta(hours=int(clock["hours"] or 0), minutes=int(clock["minutes"] or 0))
    try:
        zone = timezone(-offset if clock["sign"] == "-" else offset)
        day = datetime(*date, tzinfo=zone if clock["utc"] or clock["sign"] else None)
        moment = day + timedelta(hours=hour, minutes=minute, seconds=second)
    except (OverflowError, ValueError):
        return None
    return pack(moment)


def read_one(text: str) -> float:
    """A moment that has no column to settle the order of its day and month."""
    day_first, month_first = read(text)
    if day_first is not None and month_first is not None and day_first != month_first:
        raise ValueError("may have its day or its month first")
    return day_first if day_first is not None else month_first or 0.0
