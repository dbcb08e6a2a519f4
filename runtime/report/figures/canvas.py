"""The look that all figures share. Nothing here touches Matplotlib's global state."""

from __future__ import annotations

import base64
import io
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from html import escape
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.font_manager import fontManager
from matplotlib.text import Text

# Okabe and Ito's colours, which readers with colour blindness can tell apart.
COLOURS = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#6a51a3", "#222222"]
MUTED, FAINT, INK = "#8a949e", "#e6eaee", "#39434d"

WIDTH = 9.6
_MOST_TICKS = 150
_LABEL_LENGTH = 40
_WIDE_FONTS = (
    "Noto Sans CJK SC",
    "Noto Sans CJK JP",
    "Microsoft YaHei",
    "Malgun Gothic",
    "Arial Unicode MS",
)


@dataclass
class Chart:
    title: str
    figure: Any

    def html(self) -> str:
        """As an image, in which no text can act as markup."""
        drawn = io.BytesIO()
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")
            self.figure.savefig(drawn, format="svg", dpi=170, metadata={"Date": None})
        source = base64.b64encode(drawn.getvalue()).decode()
        image = f'<img alt="{escape(self.title)}" src="data:image/svg+xml;base64,{source}">'
        return f"<figure><figcaption>{escape(self.title)}</figcaption>{image}</figure>"


class Figures(list[Any]):
    """A list of figures that a notebook shows."""

    def __init__(self, charts: Sequence[Chart]) -> None:
        super().__init__(chart.figure for chart in charts)
        self._charts = charts
        families = _font_families()
        for text in (text for figure in self for text in figure.findobj(Text)):
            if not text.get_text().isascii():
                text.set_fontfamily(families)

    def _repr_html_(self) -> str:
        return "".join(chart.html() for chart in self._charts)


def _font_families() -> list[str]:
    """Matplotlib's own font lacks Chinese, Japanese and Korean, which the system may have."""
    installed = {font.name for font in fontManager.ttflist}
    return ["sans-serif", *(name for name in _WIDE_FONTS if name in installed)]


def chart(title: str, height: float = 3.2) -> tuple[Chart, Any]:
    figure = Figure(figsize=(WIDTH, height), layout="constrained")
    figure.set_label(title)
    axes = figure.subplots()
    axes.spines[["top", "right"]].set_visible(False)
    axes.spines[["left", "bottom"]].set_color(MUTED)
    axes.tick_params(colors=INK, labelsize=9, color=MUTED)
    axes.set_axisbelow(True)
    return Chart(title, figure), axes


def colour(number: int) -> str:
    return COLOURS[number % len(COLOURS)]


def plain(text: object) -> str:
    """A user's text as a label: never mathematics, and never so long that it crowds the plot."""
    shown = "".join(c if c.isprintable() else " " for c in str(text))
    shown = shown if len(shown) <= _LABEL_LENGTH else shown[: _LABEL_LENGTH - 1] + "…"
    return shown.replace("$", r"\$")


def label_axes(axes: Any, across: str, up: str) -> None:
    axes.set_xlabel(across, color=INK, fontsize=10)
    axes.set_ylabel(up, color=INK, fontsize=10)


def name_ticks(axis: Any, names: Sequence[object]) -> None:
    at = np.arange(0, len(names), max(1, -(-len(names) // _MOST_TICKS)))
    axis.set_ticks(at, [plain(names[position]) for position in at.tolist()])


def legend(axes: Any) -> None:
    handles, labels = axes.get_legend_handles_labels()
    if handles:
        options = {"frameon": False, "fontsize": 9, "labelcolor": INK}
        axes.figure.legend(handles, labels, loc="outside lower center", ncols=4, **options)
