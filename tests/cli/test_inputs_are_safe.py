"""No output replaces an input, however the two are spelt."""

import os
import py_compile
import sys
from pathlib import Path

import pytest
from systems import make_link

import iotplan
from iotplan.cli import run

FILES = {
    "shared.iot": "fn twice(x: int) = 2 * x\n",
    "m.iot": """use "shared.iot" as shared
deployment d {
  param most = 1
  table items from "items.csv" {
    param worth: int
    var taken: bool
  }
  constraint few: sum(i.taken for i in items) <= most
  maximize sum(i.worth * i.taken for i in items)
}
""",
    "items.csv": "id,worth\na,1\nb,2\n",
    "other.csv": "id,worth\na,3\n",
    "plan.json": '{"values": {}}',
}


@pytest.fixture(autouse=True)
def project(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, text in FILES.items():
        Path(name).write_text(text)
    Path("sub").mkdir()
    os.link("items.csv", "hard.csv")
    yield
    assert {name: (tmp_path / name).read_text() for name in FILES} == FILES


@pytest.mark.parametrize(
    "command",
    [
        "compile m.iot --to lp -o m.iot",
        "compile m.iot --to lp -o shared.iot",
        "compile m.iot --to lp -o sub/../items.csv",
        "compile m.iot --to lp -o soft.csv",
        "compile m.iot --to lp -o hard.csv",
        "solve m.iot --report items.csv",
        "solve m.iot --data items=other.csv --report other.csv",
        "solve m.iot --data items=other.csv --report items.csv",
        "solve m.iot --data items=other.csv --out .",
        "solve m.iot --start plan.json --report plan.json",
        "explain m.iot --report m.iot",
        "repair m.iot --report m.iot",
        "sweep m.iot --over most=1..2 -o items.csv --restart",
        "sweep m.iot --over items=other.csv -o other.csv --restart",
    ],
)
def test_the_command_refuses(command, capsys):
    if "soft.csv" in command:
        make_link(Path("soft.csv"), "items.csv")
    assert run(command.split()) == 2
    assert "would replace" in capsys.readouterr().err


def test_one_output_does_not_replace_another(capsys):
    assert run(["sweep", "m.iot", "--over", "most=1", "-o", "a.csv", "--report", "./a.csv"]) == 2
    assert "two outputs" in capsys.readouterr().err


def test_an_earlier_output_is_replaced():
    for _ in range(2):
        assert run(["solve", "m.iot", "--out", "sub"]) == 0
        assert run(["compile", "m.iot", "--to", "lp", "-o", "m.lp"]) == 0


@pytest.mark.parametrize("target", ["m.iot", "shared.iot", "soft.csv", "plan.json"])
def test_the_api_refuses(target, monkeypatch):
    if target == "soft.csv":
        make_link(Path(target), "items.csv")
    plan, path = iotplan.load("m.iot").solve(start="plan.json"), Path(target).absolute()
    monkeypatch.chdir("sub")
    with pytest.raises(iotplan.Error, match="would replace"):
        plan.report(path)


def test_a_sweep_in_the_api_refuses():
    with pytest.raises(iotplan.Error, match="would replace"):
        iotplan.load("m.iot").sweep({"most": [1]}, "m.iot", restart=True)


def test_a_file_that_no_table_names_is_protected_once_it_is_read():
    text = "extern fn size(x: int) -> int\ndeployment d { let n = size(1) }"
    functions = {"size": lambda x: len(Path("other.csv").read_text())}
    with pytest.raises(iotplan.Error, match="would replace"):
        iotplan.loads(text, functions=functions).solve().report("other.csv")


def test_the_inputs_of_one_solve_do_not_bind_the_next():
    model = iotplan.load("m.iot")
    model.solve().write("sub")
    model.solve(data={"items": "sub/items.csv"})
    assert model.solve().write("sub")


@pytest.mark.parametrize("target", ["own.py", "helper.py"])
def test_a_file_of_functions_and_what_it_imports(target, capsys, monkeypatch):
    monkeypatch.setattr("sys.path", [*sys.path])
    monkeypatch.delitem(sys.modules, "helper", raising=False)
    Path("own.py").write_text("import helper")
    Path("helper.py").write_text("")
    py_compile.compile("helper.py")
    assert run(["solve", "m.iot", "--functions", "own.py", "--report", target]) == 2
    assert "would replace" in capsys.readouterr().err


def test_a_workbook_a_pattern_and_a_raster(capsys):
    assert run(["solve", "m.iot", "--out", "book.xlsx"]) == 0
    Path("dem.asc").write_text("ncols 1\nnrows 1\nxllcorner 0\nyllcorner 0\ncellsize 9\n5\n")
    Path("r.iot").write_text('deployment d { param ground: raster from "dem.asc" }')
    Path("new.asc").write_text(Path("dem.asc").read_text())
    for command in (
        "solve m.iot --data items=book.xlsx#items --out book.xlsx",
        "solve m.iot --data items=oth*.csv --report other.csv",
        "solve r.iot --data ground=new.asc --report new.asc",
        "solve r.iot --data ground=new.asc --report dem.asc",
    ):
        assert run(command.split()) == 2
        assert "would replace" in capsys.readouterr().err
