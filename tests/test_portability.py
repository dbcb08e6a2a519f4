"""What differs on Windows, checked on whichever system runs the tests."""

import ast
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest
from processes import IOTPLAN

import iotplan
from iotplan.cli import run

ROOT = Path(__file__).parents[1]
CURVED = """deployment d {
  var x: real in 0..4
  var y: real in 0..4
  constraint c: x + y >= 2
  minimize x^2 + y^2
}"""
windows = pytest.mark.skipif(os.name != "nt", reason="needs Windows")


def omissions(call):
    """The arguments without which this call would read or write text as the system pleases."""
    name, given = ast.unparse(call.func), {keyword.arg for keyword in call.keywords}
    if name in ("open", "os.fdopen"):
        mode = ast.unparse(call.args[1]) if call.args[1:] else "r"
        needed = set() if "b" in mode else {"encoding"} if "r" in mode else {"encoding", "newline"}
        return needed - given
    if name.endswith(".read_text") and not call.args:
        return {"encoding"} - given
    return {"encoding", "newline"} - given if name.endswith(".write_text") else set()


def test_no_file_depends_on_the_encoding_or_line_ends_of_the_system():
    folders = ["dsl", "compiler", "runtime", "stdlib", "iotplan/cli", "iotplan/lsp"]
    faults = [
        f"{path}:{node.lineno} needs {sorted(omissions(node))}"
        for folder in folders
        for path in (ROOT / folder).rglob("*.py")
        for node in ast.walk(ast.parse(path.read_bytes()))
        if isinstance(node, ast.Call) and omissions(node)
    ]
    assert faults == []


@pytest.mark.parametrize("solver", ["scip", "ipopt"])
def test_a_solver_reads_its_file_whatever_the_user_is_called(solver, tmp_path, monkeypatch):
    (folder := tmp_path / "Michał Müller").mkdir()
    monkeypatch.setenv("TMPDIR", str(folder))
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    plan = iotplan.loads(CURVED).solve(solver=solver, time_limit=120)
    assert (plan.status, plan.objective) == ("optimal", pytest.approx(2, rel=1e-4))


def test_libraries_in_a_child_never_see_its_messages():
    script = """import os
from iotplan.runtime.parallel.detaching import take_standard_streams
incoming, outgoing = take_standard_streams()
print("noise", flush=True)
outgoing.write(b"stolen" if os.read(0, 1) else incoming.read())
outgoing.flush()"""
    sent = b"a\r\nb\n\x1ac"
    done = subprocess.run([sys.executable, "-c", script], input=sent, capture_output=True)
    assert done.stdout == sent


def test_a_clone_whose_links_are_plain_files_can_be_imported(tmp_path):
    shutil.copytree(ROOT / "dsl", tmp_path / "dsl")
    (tmp_path / "iotplan").mkdir()
    shutil.copy(ROOT / "iotplan" / "__init__.py", tmp_path / "iotplan")
    (tmp_path / "iotplan" / "dsl").write_text("../dsl")
    script = "import iotplan, os; assert os.path.samefile(iotplan.dsl.__path__[0], 'dsl')"
    subprocess.run([sys.executable, "-S", "-c", script], cwd=tmp_path, check=True)


def test_fmt_expands_a_pattern_that_the_shell_left(tmp_path, capsys):
    for name in ("a.iot", "b.iot"):
        (tmp_path / name).write_text("deployment   d")
    assert run(["fmt", str(tmp_path / "*.iot")]) == 0
    assert capsys.readouterr().out.count("reformatted") == 2


def test_the_next_command_is_quoted_for_the_shell(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    run(["new", "farm", "my farm"])
    quoted = r'"my farm\farm.iot"' if os.name == "nt" else "'my farm/farm.iot'"
    assert capsys.readouterr().out == f"Next: iotplan solve {quoted}\n"


@windows
def test_redirected_output_keeps_every_letter(tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONUTF8", "0")
    text = 'deployment d { table t for name in ["Łódź"] { var on: bool  constraint c: on } }'
    (model := tmp_path / "m.iot").write_text(text, encoding="utf-8")
    assert "Łódź".encode() in subprocess.check_output([*IOTPLAN, "solve", model])


@windows
def test_a_file_that_is_open_elsewhere_is_kept_and_the_cure_is_named(tmp_path, capsys):
    (model := tmp_path / "m.iot").write_text("deployment d { var x: int in 0..3  maximize x }")
    (target := tmp_path / "m.lp").write_text("old")
    with open(target) as held:
        assert run(["compile", str(model), "--to", "lp", "-o", str(target)]) == 2
        assert held.read() == "old"
    assert "close it" in capsys.readouterr().err
