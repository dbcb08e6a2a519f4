"""Small pieces of HTML. Arguments named `body` or `parts` are markup, and all others are text."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from html import escape
from typing import Any

from iotplan.runtime.output.wording import format_cell


@dataclass
class Section:
    """It is left out if it has nothing to say."""

    title: str
    parts: Sequence[str]

    def __bool__(self) -> bool:
        return any(self.parts)

    @property
    def anchor(self) -> str:
        return re.sub(r"\W+", "-", self.title.lower())

    def html(self) -> str:
        heading = f"<h2>{escape(self.title)}</h2>"
        return f'<section id="{self.anchor}">{heading}{"".join(self.parts)}</section>'


def sections_html(sections: Iterable[Section]) -> str:
    return "\n".join(section.html() for section in sections if section)


def navigation(sections: Iterable[Section]) -> str:
    links = (f'<a href="#{s.anchor}">{escape(s.title)}</a>' for s in sections if s)
    return f"<nav>{''.join(links)}</nav>"


def paragraph(text: str, kind: str = "") -> str:
    """What stands between backticks, as in iotplan's messages, is set as code."""
    return f"<p{f' class={kind}' if kind else ''}>{with_code(text)}</p>" if text else ""


def with_code(text: str) -> str:
    return re.sub(r"`([^`]+)`", r"<code>\1</code>", escape(text))


def bullets(texts: Iterable[str], tag: str = "ul") -> str:
    items = "".join(f"<li>{with_code(text)}</li>" for text in texts)
    return f"<{tag}>{items}</{tag}>" if items else ""


def details(title: str, remark: str, body: str, opened: bool, printed: bool = True) -> str:
    summary = f"<summary><b>{escape(title)}</b> <span>{escape(remark)}</span></summary>"
    state = " open" * opened + ' class="unprinted"' * (not printed)
    return f"<details{state}>{summary}{body}</details>"


def plain_table(headings: Sequence[str], rows: Sequence[Sequence[Any]]) -> str:
    """A table that needs no script."""

    def cell(value: Any) -> str:
        text = value if isinstance(value, str) else "" if value is None else format_cell(value)
        numeric = isinstance(value, int | float) and not isinstance(value, bool)
        return f"<td{' class=number' * numeric}>{escape(text)}</td>"

    head = "".join(f"<th>{escape(heading)}</th>" for heading in headings)
    body = "".join(f"<tr>{''.join(map(cell, row))}</tr>" for row in rows)
    return f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>"


def counted(amount: int, noun: str) -> str:
    return f"{amount:,} {noun}{'s' * (amount != 1)}"


def cards_html(cards: Iterable[tuple[str, str, str]]) -> str:
    """Headline figures, each as a class for its look, a name and a value."""
    shown = "".join(
        f'<div class="{kind}"><dt>{escape(name.replace("_", " "))}</dt>'
        f"<dd>{escape(value)}</dd></div>"
        for kind, name, value in cards
    )
    return f'<dl class="cards">{shown}</dl>' if shown else ""
