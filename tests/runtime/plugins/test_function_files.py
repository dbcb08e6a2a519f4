import json
import sys
from pathlib import Path

import pytest

from iotplan.cli import run

MODEL = """extern fn cost(x: int) -> real
deployment d {
  param least = 0
  var x: int in least..5
  minimize total = cost(x)
}"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [*sys.path])
    Path("m.iot").write_text(MODEL)


def best(capsys, *files):
    flags = [word for file in files for word in ("--functions", file)]
    assert run(["solve", "m.iot", "--json", *flags]) == 0
    return json.loads(capsys.readouterr().out)["values"]["x"]


def test_a_file_is_loaded_as_a_module_and_the_later_one_counts(capsys):
    Path("a.py").write_text(
        'print("hello")\ndef cost(x): return (x - 2) ** 2\nif __name__ == "__main__": 1 / 0'
    )
    Path("b.py").write_text('FUNCTIONS = {"cost": lambda x: abs(x - 4)}')
    assert (best(capsys, "a.py"), best(capsys, "a.py", "b.py")) == (2, 4)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (None, "f.py: error: the functions cannot be read"),
        ("x = 1\ndef cost(x:\n", "f.py:2: error: this file failed as it was loaded: SyntaxError"),
        ("\nimport no_such_thing", "f.py:2: error: this file failed as it was loaded: ModuleNot"),
        ("raise SystemExit(0)", "under `if __name__"),
        ("FUNCTIONS = [len]", "is not a dict of functions"),
        ("def kost(x): return x", "m.iot:1:11: error: the function `cost` was not supplied"),
    ],
)
def test_a_fault_names_its_place(text, words, capsys):
    if text is not None:
        Path("f.py").write_text(text)
    assert run(["check", "m.iot", "--functions", "f.py"]) == 2
    assert words in capsys.readouterr().err


def test_a_sweep_sends_them_to_its_workers_and_notices_a_change(capsys):
    Path("lib").mkdir()
    Path("lib/beside_costs.py").write_text("def square(x): return x * x")
    Path("lib/f.py").write_text("from beside_costs import square\ndef cost(x): return square(x)")
    sweep = "sweep m.iot --functions lib/f.py --over least=2,3 --workers 1 -o out.csv --json"
    assert run(sweep.split()) == 0
    assert [each["total"] for each in json.loads(capsys.readouterr().out)["runs"]] == [4, 9]
    Path("lib/f.py").write_text("def cost(x): return x")
    assert run(sweep.split()) == 2
    assert "the model" in capsys.readouterr().err
