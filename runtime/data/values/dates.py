"""A column read as moments. Its own cells must show whether the day or the month comes first."""

from __future__ import annotations

import numpy as np

from iotplan.dsl import moments
from iotplan.runtime.data.values.cells import Cells
from iotplan.runtime.data.values.columns import EMPTY, Reading, parsed
from iotplan.runtime.data.values.numerals import Unreadable

_NONE = (*EMPTY, "NaT")


def read_moments(cells: Cells) -> Reading:
    codes, texts = cells.texts()
    texts = ["" if text in _NONE else text for text in texts]
    known: dict[str, moments.Readings | ValueError] = {}
    witnesses: dict[bool, str] = {}
    for text in filter(None, texts):
        try:
            known[text] = readings = moments.read(text)
        except ValueError as why:
            known[text] = why.with_traceback(None)
        else:
            if None in readings:
                witnesses.setdefault(readings.month_first is None, text)

    def parse(text: str) -> float:
        readings = known[text]
        if isinstance(readings, ValueError):
            raise Unreadable(str(readings), moments.HOW_TO_WRITE)
        day_first, month_first = readings
        if day_first == month_first:
            return day_first or 0.0
        if len(witnesses) == 1:
            return (day_first if True in witnesses else month_first) or 0.0
        if witnesses:
            reason = f"stands among dates with the day first (`{witnesses[True]}`) "
            reason += f"and with the month first (`{witnesses[False]}`)"
            raise Unreadable(reason, moments.HOW_TO_WRITE)
        raise Unreadable(
            "may have its day or its month first, and no day above 12 in the column says which",
            f"{moments.HOW_TO_WRITE}, or name the month, as in 1 Mar 2026",
        )

    reading = parsed(codes, texts, parse)
    sound = ~reading.empty & (reading.reason_of == 0)
    zoned = reading.values % moments.ZONES > 0
    if sound.any():
        first = bool(zoned[sound.argmax()])
        reading.reject(
            np.asarray(sound & (zoned != first)),
            f"has {'no' if first else 'an'} offset from UTC, unlike the first moment of the column",
            "give all of them an offset, such as +01:00, or none",
        )
    return reading
