"""What a new user types first: `iotplan new`, for every template, and the shell's completion."""

import pytest

from iotplan.cli.new import templates

OUT_OF_TIME = 3


@pytest.mark.parametrize("name", templates())
def test_a_new_project_solves(name, shell):
    assert shell(f"iotplan new {name} p").returncode == 0
    # Some templates search for all the time that they get, so a slow machine gets more by steps.
    for seconds in (4, 16, 64, 256, 1024):
        done = shell(f"iotplan solve p/{name}.iot --time-limit {seconds}")
        if done.returncode != OUT_OF_TIME:
            break
    assert done.returncode == 0, done.stdout


def test_new_overwrites_nothing(shell, tmp_path):
    (tmp_path / "poles.csv").write_text("mine")
    done = shell("iotplan new gateways .")
    assert (done.returncode, [path.name for path in tmp_path.iterdir()]) == (2, ["poles.csv"])


def test_completion_offers_solvers(shell):
    script = """eval "$(iotplan completion bash)"
    COMP_WORDS=(iotplan solve --solver hi); COMP_CWORD=3
    set +e; _shtab_iotplan; echo ${COMPREPLY[@]}"""
    assert shell(script).stdout.split() == ["highs"]
