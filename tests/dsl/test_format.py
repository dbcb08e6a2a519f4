import io
from pathlib import Path

import pytest

from iotplan.cli import run
from iotplan.dsl.format.formatter import format_source
from iotplan.dsl.parse.source import Source

MESSY = """

use   radio
fn f(a:m^2,b:[ km ])->USD/day=a
deployment d   extends radio . base{  # beside


param a,b:m   param c=-2s
# above
var x [i in 1 .. 3,j in 0 m..1 m step 1 m if i>1] :bool
table t{
|id|名前 [km]|
|-|--|
|"a|b"|2|# row
|long name||
    # last
}
table u for i in 1..2 {
  var on: bool
}
let y = 2 m ^ 2+x[ 1,2 ] ^ 2 # why
  - f( a )
@error("no") constraint k:not(a)or b}
deployment e {
}"""

TIDY = """\
use radio
fn f(a: m^2, b: [km]) -> USD/day = a

deployment d extends radio.base {  # beside
  param a, b: m
  param c = -2 s
  # above
  var x[i in 1..3, j in 0 m .. 1 m step 1 m if i > 1]: bool
  table t {
    | id        | 名前 [km] |
    |-----------|-----------|
    | "a|b"     | 2         |  # row
    | long name |           |
    # last
  }
  table u for i in 1..2 { var on: bool }
  let y =
    2 m ^ 2
    + x[1, 2]^2  # why
    - f(a)
  @error("no")
  constraint k: not (a) or b
}

deployment e {}
"""


def formatted(text):
    return format_source(Source("m.iot", text))


def test_the_layout():
    assert formatted(MESSY) == TIDY
    assert formatted(TIDY) == TIDY
    assert formatted("") == ""


def test_line_breaks_do_not_show_in_the_layout():
    terms = [f"sum(r.cost_{n} for r in rows if r.chosen)" for n in range(5)]
    one, other = (formatted("let a = " + joint.join(terms)) for joint in ("+", "\n\n+\n"))
    assert one == other == "let a =\n  " + "\n  + ".join(terms) + "\n"


def test_a_long_list_fills_its_lines():
    lines = formatted(f"let a = {list(range(100, 150))}").splitlines()
    assert (lines[0], lines[-1], len(lines)) == ("let a = [", "]", 5)
    assert max(map(len, lines)) <= 100


def test_every_construct_is_stable():
    once = formatted((Path(__file__).parent / "everything.iot").read_text(encoding="utf-8"))
    assert formatted(once) == once


def test_the_command(tmp_path, capsys):
    messy, broken = tmp_path / "messy.iot", tmp_path / "broken.iot"
    messy.write_text(MESSY, encoding="utf-8")
    assert run(["fmt", "--check", str(messy)]) == 1
    assert messy.read_text(encoding="utf-8") == MESSY
    broken.write_text("let   a = 2 ** 3")
    assert run(["fmt", str(tmp_path)]) == 2
    assert "broken.iot:1:13: error" in capsys.readouterr().err
    assert (messy.read_text(encoding="utf-8"), broken.read_text()) == (TIDY, "let   a = 2 ** 3")
    assert run(["fmt", "--check", str(messy)]) == 0


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_keeps_its_encoding_and_line_endings(tmp_path, encoding):
    path = tmp_path / "m.iot"
    path.write_bytes("let a=5µs\r\n".encode(encoding))
    assert run(["fmt", str(path)]) == 0
    assert path.read_bytes() == "let a = 5 µs\r\n".encode(encoding)


def test_standard_input(monkeypatch, capsys):
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(b"let a=1")))
    assert run(["fmt", "-"]) == 0
    assert capsys.readouterr().out == "let a = 1\n"
