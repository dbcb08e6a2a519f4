"""Mutated models: only a result or an `Error` may come out, and formatting loses nothing."""

import os
import random
import re
from pathlib import Path

import pytest

from iotplan.dsl.check.order import expressions
from iotplan.dsl.check.typerules import Unknown
from iotplan.dsl.errors import Error
from iotplan.dsl.format.formatter import format_source
from iotplan.dsl.load import load_text
from iotplan.dsl.model import Expr
from iotplan.dsl.parse.lexer import KEYWORDS
from iotplan.dsl.parse.source import Source
from iotplan.dsl.walk import walk
from iotplan.lsp.analysis import Analysis
from iotplan.lsp.completion import complete

ROUNDS = int(os.environ.get("IOTPLAN_FUZZ_ROUNDS", "90"))
SEED = (Path(__file__).parent / "everything.iot").read_text(encoding="utf-8")
PIECE = re.compile(r'\s+|#.*|"[^"\n]*"|\w+|\.\.|->|[<>=!]=|.')
SIGNS = [*'()[]{}.,:=<>+-*/^|@%"#\n', "..", "->", "==", "\0", "µ", "°", "😀", "1e999", " # note\n"]
VALUES = ["0", "inf", "2.5", "1 dBm", "3 degC", "2 m", "[]", '"a"', "true", "self", "1..3", "x"]


def mutated(rng):
    pieces = PIECE.findall(SEED)
    names = [at for at, p in enumerate(pieces) if p[0].isalnum() and p not in KEYWORDS]
    for _ in range(rng.randint(1, 3)):
        at, name = rng.randrange(len(pieces)), rng.choice(names)
        match rng.randrange(8):
            case 0:
                pieces[at] = ""
            case 1:
                pieces[at] += rng.choice([*SIGNS, *(f" {word} " for word in KEYWORDS)])
            case 2:
                pieces[at] = rng.choice([" # note\n", "\n\n# note\n", "\n"]) + pieces[at]
            case 3 | 4:
                pieces[name] = rng.choice(VALUES)
            case 5:
                pieces[name] = f"previous({pieces[name]}, {rng.choice(VALUES)})"
            case _:
                pieces[name] = pieces[rng.choice(names)]
    return "".join(pieces)


def outcome(text, folder):
    try:
        deployment = load_text(text, folder=folder)
    except Error as error:
        assert all(e.place and e.message for e in error.errors)
        return sorted(re.sub(r"<text>[:\d]*", "", e.message) for e in error.errors)
    nodes = list(walk(expr for item in deployment.order for expr in expressions(item)))
    assert not any(type(node) in (Expr, Unknown) for node in nodes)
    return [
        (type(node), getattr(node, "op", None), getattr(node, "value", 0) == 0) for node in nodes
    ]


@pytest.mark.parametrize("seed", range(3))
def test_checker_and_formatter(seed, tmp_path):
    rng = random.Random(seed)
    for _ in range(ROUNDS // 3):
        text = mutated(rng)
        before = outcome(text, tmp_path)
        try:
            formatted = format_source(Source("<text>", text))
        except Error as error:
            assert error.message in before, text
            continue
        assert format_source(Source("<text>", formatted)) == formatted, text
        assert outcome(formatted, tmp_path) == before, text


def test_editor_queries(tmp_path):
    rng = random.Random(0)
    for _ in range(ROUNDS // 10):
        analysis = Analysis(mutated(rng), tmp_path / "m.iot", {})
        for _ in range(20):
            line = rng.randint(1, len(analysis.source.lines))
            column = rng.randint(1, len(analysis.source.lines[line - 1]) + 1)
            hover = analysis.hover(line, column)
            assert hover is None or hover[0].line == line
            for text, (_, target) in complete(analysis, line, column).items():
                assert text and (target is None or analysis.signature(target))
