"""`run.py`, with the commands that it would start recorded instead."""

import importlib.util
import os
from pathlib import Path

import pytest


@pytest.fixture
def script(tmp_path, monkeypatch):
    spec = importlib.util.spec_from_file_location("run", Path(__file__).parents[1] / "run.py")
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    module.ROOT, module.started, module.failing = tmp_path, [], None
    (tmp_path / "pyproject.toml").touch()
    monkeypatch.setenv("VENV", "my venv")

    def call(program, *words):
        step = words[1] if words[0] == "-m" else Path(program).stem
        module.started.append(f"pip {words[-1]}" if step == "pip" else step)
        if step == "venv":
            assert words[2] == tmp_path / "my venv"
            (words[2] / module.SCRIPTS).mkdir(parents=True, exist_ok=True)
            for name in ("python", "pip"):
                module.program(words[2], name).touch()
        return int(step == module.failing)

    module.call = call
    return module


def steps(script, task):
    script.started.clear()
    assert script.main([task]) == 0
    return [step for step in script.started if step != "compileall"]


def test_each_task_installs_only_what_is_missing(script, tmp_path):
    assert steps(script, "demo") == ["venv", "pip .", "iotplan"]
    assert steps(script, "demo") == ["iotplan"]
    assert steps(script, "test") == ["pip .[dev]", "pytest"]
    assert steps(script, "test") == ["pytest"]
    os.utime(tmp_path / "my venv" / ".installed", (0, 0))
    assert steps(script, "install") == ["pip .[dev]"]


def test_a_failed_install_is_tried_again(script):
    script.failing = "pip"
    with pytest.raises(SystemExit, match="could not install"):
        script.main(["test"])
    script.failing = None
    assert steps(script, "test") == ["pip .[dev]", "pytest"]


def test_failing_tests_fail_the_script(script):
    script.failing = "pytest"
    assert script.main(["test"]) == 1


@pytest.mark.parametrize(("name", "stays"), [("kernel.nbi", False), ("__init__.py", True)])
def test_caches_of_an_earlier_install_do_not_hide_the_clone(script, tmp_path, name, stays):
    folder = tmp_path / "my venv/lib/python3.11/site-packages/iotplan"
    folder.mkdir(parents=True)
    (folder / name).touch()
    steps(script, "demo")
    assert folder.exists() == stays
