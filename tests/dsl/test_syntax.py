import os
from concurrent.futures import ThreadPoolExecutor

import pytest

from iotplan.dsl import limits, model
from iotplan.dsl.cache import read as read_cached
from iotplan.dsl.errors import Error
from iotplan.dsl.load import load_file
from iotplan.dsl.parse import grammar


def shape(expr):
    if isinstance(expr, model.Operation):
        return f"{expr.op}({' '.join(map(shape, expr.args))})"
    return expr.member.name if isinstance(expr, model.Read) else f"{expr.value:g}"


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-2^2", "neg(pow(2 2))"),
        ("2^3^2", "pow(2 pow(3 2))"),
        ("10^-3", "pow(10 -3)"),
        ("1 - 2 - 3 * 4 / 5", "sub(sub(1 2) div(mul(3 4) 5))"),
        ("p implies p implies not p or p and p", "implies(p implies(p or(not(p) and(p p))))"),
        ("not 1 < 2", "not(lt(1 2))"),
        ("0 <= 1 < 5", "and(le(0 1) lt(1 5))"),
        ("1 if p else 2 if p else 3", "if(p 1 if(p 2 3))"),
        ("max(1, 2, 3)", "max(1 max(2 3))"),
        ("linear(3 dB)", "pow(10 div(3 10))"),
        ("decibels(2)", "mul(10 log10(2))"),
        ("10 m / 2s", "div(10 2)"),
        ("60 / 1 min", "div(60 60)"),
        ("1\n+\n2 # three", "add(1 2)"),
        ("−2\u00a0km", "-2000"),
    ],
)
def test_precedence(load, text, expected):
    assert shape(load(f"var p: bool let a = {text}").members["a"].value) == expected


@pytest.mark.parametrize(
    ("text", "cure"),
    [
        ("let a = 2 ** 3", "`^`"),
        ("let a = 7 % 2", "mod(a, b)"),
        ("let a = (7) % 2", "mod(a, b)"),
        ("let a = 7 // 2", "floor"),
        ("constraint c: 1 = 1", "`==`"),
        ("constraint c: true || true", "`or`"),
        ("constraint c: true -> true", "`implies`"),
        ("let a = 1 not in [1]", "not (a in b)"),
        ("let a = sum(i for i in 1..2 for j in 1..2)", "commas"),
        ("let a = sum(i for i in 1..2 if i > 1 if i < 3)", "one `if`"),
        ("let a = sum(i for i in [1] if true else [2])", "parentheses"),
        ("let a = True", "`true`"),
        ("let a = len(t)", "count"),
        ("let a = 1/2 s", "(1/2) * 1 s"),
        ("let a = 10^3 Hz", "1e3 Hz"),
        ("let a = 'x'", "double quotes"),
        ("let a = “x”", "double quotes"),
        ("let a = 3 – 1", "`-`"),
        ('let a = "x', "never closed"),
        ("let a = (1 + 2", "`(` is never closed"),
        ("let a = .5", "0.5"),
        ("let a = 1 if true", "no `else`"),
        ("let a = 10\nm", "same line"),
        ("let a = 1e999", "too large"),
        ("let a = 9007199254740993", "exact"),
        ("let a = 1\x07", "U+0007"),
        ("param step = 1", "keyword"),
        ("parm a = 1", "`param`"),
        ("a = 1", "let a ="),
        ("constraint 1 <= 2", "needs a name"),
        ("let a, b = 1", "of its own"),
        ("table u { minimize 1 }", "in a deployment"),
        ('table u from "u.csv" {\n| a |\n}', "one source"),
        ("@later var a: bool", "@deferred"),
        ("@error constraint c: true", '@error("TEXT")'),
        ("deployment d { let a = 1", "`{` is never closed"),
        ("deployment d { table t { | a | } }", "end of its line"),
    ],
)
def test_syntax_error(fault, text, cure):
    assert cure in fault(text)


def test_independent_syntax_errors_come_in_one_run(faults):
    text = "let a = 2 ** 3\ntable u frm 3 {\nlet b = (1\n}\nlet fine = a\nlet c = 1/2 s"
    assert [(e.place.line, e.place.column) for e in faults(text)] == [
        (1, 26),
        (2, 9),
        (3, 9),
        (6, 11),
    ]


def test_pipe_rows_keep_their_places(load):
    source = load("table u { | a | b |\n  |---|---|\n  | #1 | 2 | # note\n}").tables["u"].source
    assert [(row.line, row.column, row.source.strip()) for row in source.rows] == [
        (1, 26, "| a | b |"),
        (3, 3, "| #1 | 2 |"),
    ]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("newline", ["\r\n", "\r"])
def test_files_from_windows(tmp_path, encoding, newline):
    path = tmp_path / "m.iot"
    path.write_bytes(
        "# é\ndeployment d {\n let a = 5 µs\n}".replace("\n", newline).encode(encoding)
    )
    member = load_file(path).members["a"]
    assert (member.place.line, member.value.value) == (3, pytest.approx(5e-6))


def test_files_that_are_no_models(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MODEL_BYTES", 100)
    for name, data in {"binary": b"PK\3\4\0\0\x81", "empty": b"", "large": b" " * 101}.items():
        (tmp_path / name).write_bytes(data)
    expected = {"binary": "not a text", "empty": "no deployment", "large": "limit"}
    for name, words in {**expected, "absent": "no file", ".": "not a file"}.items():
        with pytest.raises(Error, match=words):
            load_file(tmp_path / name)


@pytest.mark.parametrize(
    ("opening", "closing"),
    [("(", ")"), ("abs(", ")"), ("-", ""), ("1 if true else ", ""), ("2^", ""), ("[1][", "]")],
)
def test_nesting_has_a_limit(load, fault, opening, closing):
    assert load(f"let a = {opening * 98}1{closing * 98}").members["a"].value
    assert "limit of 100" in fault(f"let a = {opening * 2000}1{closing * 2000}")


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    monkeypatch.setenv("TMPDIR", str(tmp_path / "temporary"))
    grammar.parser.cache_clear()
    yield tmp_path / "cache" / "iotplan"
    grammar.parser.cache_clear()


def test_the_tables_are_cached_and_a_corrupt_cache_is_replaced(cache, load):
    load("let a = 1")
    (file,) = cache.iterdir()
    assert read_cached(file.name)
    data = bytearray(file.read_bytes())
    data[len(data) // 2] ^= 1
    file.write_bytes(data)
    assert read_cached(file.name) is None
    grammar.parser.cache_clear()
    assert load("let a = 1").members["a"]
    assert read_cached(file.name)


@pytest.mark.skipif(os.name != "posix", reason="needs file modes")
@pytest.mark.parametrize("trouble", ["unwritable", "shared"])
def test_an_unusable_cache_folder_gives_way_to_a_temporary_one(cache, load, tmp_path, trouble):
    if trouble == "unwritable":
        cache.parent.write_text("a file")
    else:
        cache.mkdir(parents=True)
        cache.chmod(0o777)
    assert load("let a = 1").members["a"]
    assert [file.parts[-3] for file in tmp_path.rglob("grammar-*")] == ["temporary"]


def test_threads_share_the_parser(load):
    with ThreadPoolExecutor(4) as pool:
        values = pool.map(lambda n: load(f"let a = {n}").members["a"].value.value, range(40))
    assert list(values) == list(range(40))
