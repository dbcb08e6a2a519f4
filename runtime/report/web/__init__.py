"""The page's shell, with its styles and scripts inlined so that it needs no other file.

Leaflet and D3 come from their pip packages. The scripts here are ES modules, which `deno lint` and
`deno fmt` check; `linked` joins them, so no build step stands between them and the page.
"""

from __future__ import annotations

import base64
import hashlib
import re
from functools import cache
from html import escape
from importlib.resources import files

_IMPORT = re.compile(r'^import (\{[^}]*\}) from "\./(\w+)\.js";$', re.M)
_EXPORT = re.compile(r"^export ((?:async )?(?:function|class|const) (\w+))", re.M)
_SOURCE_MAP = re.compile(r"^//# sourceMappingURL=.*$", re.M)
_STYLES = ("controls.css", "page.css", "table.css", "chart.css", "map.css", "print.css")
_D3_CREDIT = "/* D3, https://d3js.org, (c) 2010-2016 Michael Bostock, BSD 3-Clause licence */\n"

# The browser enforces this: only the page's own scripts run, whatever a model's texts hold, and
# the one thing that can be fetched is a street map, which the reader must ask for.
_POLICY = (
    "default-src 'none'; base-uri 'none'; form-action 'none'; style-src 'unsafe-inline'; "
    "img-src data: https://tile.openstreetmap.org; script-src "
)


def document(title: str, body: str, payload: str, style: str = "") -> str:
    scripts = _scripts()
    hashes = (base64.b64encode(hashlib.sha256(s.encode()).digest()).decode() for s in scripts)
    policy = _POLICY + " ".join(f"'sha256-{each}'" for each in hashes)
    styles = [_library("leaflet", "leaflet.css"), *map(_own, _STYLES), style]
    return f"""<!doctype html>
<html lang="en"><head><meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="{policy}">
<link rel="icon" href="data:,"><title>{escape(title)}</title>
<style>{"".join(styles)}</style></head>
<body>{body}
<script id="payload" type="text/plain">{payload}</script>
{"".join(f"<script>{script}</script>" for script in scripts)}</body></html>
"""


def linked(entry: str) -> str:
    """A module after all that it imports, each in a function that gives what it exports."""
    parts: dict[str, str] = {}

    def add(name: str) -> None:
        text = _own(f"{name}.js")
        for _, other in _IMPORT.findall(text):
            if other not in parts:
                add(other)
        exported = ", ".join(name for _, name in _EXPORT.findall(text))
        code = _EXPORT.sub(r"\1", _IMPORT.sub(r"const \1 = modules.\2;", text))
        parts[name] = f"modules.{name} = (() => {{\n{code}return {{ {exported} }};\n}})();\n"

    add(entry)
    return f'"use strict";\n{{\nconst modules = {{}};\n{"".join(parts.values())}}}\n'


@cache
def _scripts() -> tuple[str, ...]:
    leaflet = _SOURCE_MAP.sub("", _library("leaflet", "leaflet.js"))
    return leaflet, _D3_CREDIT + _library("d3", "d3.js"), linked("main")


def _own(name: str) -> str:
    return (files(__name__) / name).read_text(encoding="utf-8")


def _library(package: str, name: str) -> str:
    return (files(f"xstatic.pkg.{package}") / "data" / name).read_text(encoding="utf-8")
