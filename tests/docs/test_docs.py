"""Every code block in the docs runs, page by page, in an empty folder; and so does every example.

A block with `title="FILE"` is saved under that name. In a `console` block, each line after a
command must appear in what the command prints.
"""

import os
import re
import subprocess
import sys
from itertools import filterfalse
from pathlib import Path

import pytest

import iotplan
from iotplan.cli.new import templates

ROOT = Path(__file__).resolve().parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r'^```(\w+)(?: title="([^"]+)")?\n(.*?)^```$', re.M | re.S)
OUT_OF_TIME = 3

# These install or test the project itself, or start a server.
NOT_RUN = re.compile(
    r"^(git|cd iotplan|make|pip|python -m pip|python (benchmarks|tests)/|npm|npx|code|dask)\b"
)


def shell(script, folder):
    if os.name != "posix":
        pytest.skip("needs bash")
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    return subprocess.run(
        ["bash", "-ec", script],
        cwd=folder,
        env={**os.environ, "PATH": path},
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    )


def run_block(language, title, code, folder, scope):
    if title:
        (folder / title).write_text(code)
    if language == "iot":
        iotplan.loads(code if "deployment" in code else code + "\ndeployment empty")
    elif language == "python":
        exec(code, scope)
    elif language == "sh":
        done = shell("\n".join(filterfalse(NOT_RUN.match, code.splitlines())), folder)
        assert done.returncode == 0, done.stdout
    elif language == "console":
        for exchange in re.split(r"^\$ ", code, flags=re.M)[1:]:
            command, *expected = exchange.splitlines()
            printed = re.sub(r"\(\S+, [\d.]+ s\)", "", shell(command, folder).stdout)
            for line in expected:
                assert re.sub(r"\(\S+, [\d.]+ s\)", "", line) in printed, printed


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_code_blocks_run_and_links_lead_somewhere(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text, scope = page.read_text(encoding="utf-8"), {"__name__": "page"}
    for language, title, code in BLOCK.findall(text):
        run_block(language, title, code, tmp_path, scope)
    for target in re.findall(r"\]\((?!http)([^)#]+)", BLOCK.sub("", text)):
        assert (page.parent / target).exists(), target


@pytest.mark.parametrize("name", templates())
def test_a_new_project_solves(name, tmp_path):
    done = shell(f"iotplan new {name} p && iotplan solve p/{name}.iot --time-limit 4s", tmp_path)
    if done.returncode == OUT_OF_TIME:
        done = shell(f"iotplan solve p/{name}.iot --time-limit 40s", tmp_path)
    assert done.returncode == 0, done.stdout


def test_new_overwrites_nothing(tmp_path):
    (tmp_path / "poles.csv").write_text("mine")
    done = shell("iotplan new gateways .", tmp_path)
    assert (done.returncode, [path.name for path in tmp_path.iterdir()]) == (2, ["poles.csv"])


def test_completion_offers_solvers(tmp_path):
    script = """eval "$(iotplan completion bash)"
    COMP_WORDS=(iotplan solve --solver hi); COMP_CWORD=3
    set +e; _shtab_iotplan; echo ${COMPREPLY[@]}"""
    assert shell(script, tmp_path).stdout.split() == ["highs"]
