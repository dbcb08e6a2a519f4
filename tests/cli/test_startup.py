"""A short command stays short: what it imports, and the bytecode that it keeps."""

import dataclasses
import subprocess
import sys

import pytest

from iotplan.cli import startup

MODEL = """deployment d {
  device sites { var open: bool }
  constraint some: count(s.open for s in sites if s.x > 1 m) >= 1
  minimize count(s.open for s in sites)
}"""
LIBRARIES = [
    *("scipy", "pandas", "pyarrow", "numba", "sympy", "matplotlib", "shapely", "pyproj"),
    *("ortools", "highspy", "z3", "pyomo", "casadi", "pyscipopt", "rasterio", "openpyxl"),
    *("numpy.ma", "numpy.random", "importlib.metadata", "multiprocessing", "zipfile"),
]
OWN = ["extension", "stdlib", "runtime.report", "runtime.advice", "runtime.data.maps"]
OF_SOLVING = ["runtime.strategy", "runtime.solvers", "runtime.core.result", "runtime.plugins"]


@pytest.mark.parametrize(
    ("command", "own"),
    [(["check"], OWN), (["compile", "--to", "lp", "-o", "out.lp"], [*OWN, *OF_SOLVING])],
)
def test_a_small_model_with_a_csv_file_imports_nothing_heavy(tmp_path, command, own):
    (tmp_path / "m.iot").write_text(MODEL)
    (tmp_path / "sites.csv").write_text("x,y\n1,2\n3,4\n")
    argv = [*command, "m.iot", "--data", "sites=sites.csv"]
    script = f"""import sys; before = set(sys.modules); from iotplan.cli import run
assert run({argv!r}) == 0
print(*set(sys.modules) - before)"""
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True, check=True
    )
    imported = set(done.stdout.splitlines()[-1].split())
    assert "iotplan.runtime.data.tabular.delimited" in imported
    assert not imported & {*LIBRARIES, *(f"iotplan.{name}" for name in own)}


def test_dataclasses_are_compiled_once_and_work_the_same(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    compiled = []

    def counting(source, *args, **named):
        compiled.append(source)
        return compile(source, *args, **named)

    def made(default):
        fields = {"__annotations__": {"a": int, "b": int}, "b": default}
        plain = type("Pair", (), {**fields, "__module__": startup.__name__})
        with startup.bytecode_for_dataclasses():
            return dataclasses.dataclass(frozen=True)(plain)

    monkeypatch.setattr(startup, "compile", counting, raising=False)
    first = made(2)
    assert compiled
    compiled.clear()
    second = made(3)
    assert not compiled
    assert (repr(first(1)), repr(second(1))) == ("Pair(a=1, b=2)", "Pair(a=1, b=3)")
    with pytest.raises(dataclasses.FrozenInstanceError):
        second(1).a = 2
    assert "exec" not in vars(dataclasses)
