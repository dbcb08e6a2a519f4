"""Lark's parser for grammar.lark, with its LALR tables cached on disk."""

from __future__ import annotations

import functools
import io
from pathlib import Path

import lark

from iotplan.dsl import cache


@functools.cache
def parser() -> lark.Lark:
    """Shared by all threads: each parse keeps its own state."""
    grammar = Path(__file__).with_name("grammar.lark").read_text(encoding="utf-8")
    name = cache.name_for("grammar", f"{grammar}{lark.__version__}")
    if cached := cache.read(name):
        return lark.Lark.load(io.BytesIO(cached))
    built = lark.Lark(
        grammar, parser="lalr", lexer="basic", keep_all_tokens=True, maybe_placeholders=False
    )
    built.save(saved := io.BytesIO())
    cache.write(name, saved.getvalue())
    return built
