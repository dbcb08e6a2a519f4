import subprocess
import sys
from pathlib import Path

import pytest

pytest.importorskip("resource")


@pytest.mark.parametrize(
    "arguments", [["70", "scip"], ["70", "cpsat", "z3", "highs", "dp", "ga"]], ids=" ".join
)
def test_a_process_outlives_its_65th_solve(arguments):
    command = [sys.executable, Path(__file__).with_name("soak.py"), *arguments]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout + done.stderr
    assert done.stdout.count("70 solves") == len(arguments) - 1
