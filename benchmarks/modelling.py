"""From a model's text to a solver's file: iotplan beside Pyomo, CPMpy, MiniZinc and linopy.

The peers' models are in `modelling_peers/`. They need `pip install iotplan[bench]` and `minizinc`.
With `--peers`, only some are run, and the figures are printed without going into the page.
"""

from __future__ import annotations

import argparse
import json
import math
import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Collection
from pathlib import Path

import numpy as np
from harness import IOTPLAN, publish, run_process, table
from modelling_peers import inputs

PEERS = Path(__file__).parent / "modelling_peers"
SIZES = {"median": 700, "schedule": 400, "nearby": 6000}
MODULES = {"linopy": "linopy", "Pyomo": "pyomo", "CPMpy": "cpmpy", "MiniZinc": None}
"""Of each peer, what its Python must be able to import."""
SMALL_SIZES = {"median": 14, "schedule": 40, "nearby": 30}
# Runs of under ten seconds are repeated, and the least time counts.
REPEATS, LONG_SECONDS = 3, 10.0

Command = list[str | Path]


def invent_places(folder: Path, size: int) -> None:
    """As many sites as sensors, about 25 of them within range of each."""
    side = inputs.RANGE * math.sqrt(math.pi * size / 25)
    for seed, name in enumerate(("sensors", "sites")):
        places = np.random.default_rng(seed).uniform(0, side, (size, 2))
        np.savetxt(folder / f"{name}.csv", places, "%.3f", ",", header="x,y", comments="")
    sensor, site, length, sites = inputs.links(folder)
    first = np.searchsorted(sensor, np.arange(size + 1)) + 1
    lists = {"site": (site + 1).tolist(), "length": length.tolist(), "first": first.tolist()}
    (folder / "links.json").write_text(json.dumps({"sensors": size, "sites": sites, **lists}))


def commands(
    model: str, size: int, folder: Path, python: str, peers: Collection[str] = ()
) -> dict[str, Command]:
    """By tool: iotplan and these peers. Each ends with the file that it writes."""
    ours: Command = ["--set", f"size={size}"]
    theirs: Command = ["-D", f"size={size}"]
    if model == "nearby":
        invent_places(folder, size)
        ours = [f"--data={name}={folder / name}.csv" for name in ("sensors", "sites")]
        theirs = [folder / "links.json"]
    compile_: Command = [IOTPLAN, "compile", PEERS / f"{model}.iot", *ours]
    flatten: Command = ["minizinc", "-c", "-G", "std", "--no-output-ozn", PEERS / f"{model}.mzn"]
    known: dict[str, Command] = {
        "iotplan, to lp": [*compile_, "--to", "lp", "-o", folder / "iotplan.lp"],
        "iotplan, to cpsat": [*compile_, "--to", "cpsat", "-o", folder / "iotplan.pbtxt"],
        "linopy": [python, PEERS / "with_linopy.py", model, str(size), folder / "linopy.lp"],
        "Pyomo": [python, PEERS / "with_pyomo.py", model, str(size), folder / "pyomo.lp"],
        "CPMpy": [python, PEERS / "with_cpmpy.py", model, str(size), folder / "cpmpy.pb"],
        "MiniZinc": [*flatten, *theirs, "--fzn", folder / "minizinc.fzn"],
    }
    return {tool: known[tool] for tool in known if tool not in MODULES or tool in peers}


def optimum(file: Path) -> float:
    import highspy
    from ortools.sat.python import cp_model

    if file.suffix == ".lp":
        highs = highspy.Highs()
        highs.silent()
        highs.readModel(str(file))
        highs.run()
        return float(highs.getObjectiveValue())
    source = file.read_bytes()
    if file.suffix == ".pb":
        from ortools.sat import cp_model_pb2

        source = str(cp_model_pb2.CpModelProto.FromString(source)).encode()
    model, solver = cp_model.CpModel(), cp_model.CpSolver()
    model.proto.parse_text_format(source.decode())
    solver.parameters.num_workers = 8
    solver.solve(model)
    return float(solver.objective_value)


def confirm_alike(folder: Path, python: str, peers: Collection[str]) -> None:
    """At a small size, the files have one optimum. This also compiles everyone's bytecode."""
    for model, size in SMALL_SIZES.items():
        optima = {}
        for tool, command in commands(model, size, folder, python, peers).items():
            run_process(command)
            if tool != "MiniZinc":
                optima[tool] = round(optimum(Path(command[-1])))
        if len(set(optima.values())) > 1:
            sys.exit(f"the tools disagree on {model}: {optima}")


def measure(command: Command, repeats: int) -> tuple[float, float]:
    return min(run_process(command) for _ in range(repeats))


def comparison(model: str, folder: Path, python: str, peers: Collection[str]) -> list[list[str]]:
    tools = commands(model, SIZES[model], folder, python, peers)
    runs = {tool: run_process(command) for tool, command in tools.items()}
    # The tools take turns, so that a slow spell of the machine does not get all the runs of one.
    for tool in [tool for tool in tools if runs[tool][0] < LONG_SECONDS] * (REPEATS - 1):
        runs[tool] = min(runs[tool], run_process(tools[tool]))
    lp, cpsat = runs["iotplan, to lp"][0], runs["iotplan, to cpsat"][0]
    return [
        [model, tool, f"{seconds:.2f}", f"{megabytes:.0f}"]
        + ["" if "iotplan" in tool else f"{seconds / ours:.1f}" for ours in (lp, cpsat)]
        for tool, (seconds, megabytes) in runs.items()
    ]


def scaling(folder: Path, python: str) -> str:
    sizes = SIZES["median"], round(SIZES["median"] * math.sqrt(10))
    said = []
    for target in ("lp", "cpsat"):
        tool = f"iotplan, to {target}"
        small, large = (measure(commands("median", n, folder, python)[tool], 2) for n in sizes)
        said.append(f"{large[0] / small[0]:.1f} times as long to `{target}` ({large[1]:.0f} MB)")
    return f"Ten times as many constraints in `median` take {' and '.join(said)}."


def start_up() -> str:
    check: Command = [IOTPLAN, "check", PEERS / "median.iot", "--set", "size=5"]
    ours, numpy = (measure(c, 10)[0] for c in (check, [sys.executable, "-c", "import numpy"]))
    return (
        f"`iotplan check` on a small model takes {ours:.2f} s, which is {ours / numpy:.1f} times"
        ' as long as `python -c "import numpy"`.'
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--python", default=sys.executable, help="the one that has the peers")
    parser.add_argument("--small", action="store_true", help="only confirm that the models agree")
    parser.add_argument("--peers", nargs="*", choices=MODULES, default=[*MODULES], metavar="PEER")
    arguments = parser.parse_args()
    python, peers = arguments.python, arguments.peers
    imports = "".join(f"import {MODULES[peer]}\n" for peer in peers if MODULES[peer])
    lacking = subprocess.run([python, "-c", imports], check=False).returncode
    if lacking or ("MiniZinc" in peers and not shutil.which("minizinc")):
        sys.exit("this needs `pip install iotplan[bench]`, and `minizinc` on the path")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
        os.environ.setdefault("PYTHONPYCACHEPREFIX", str(folder / "bytecode"))
        confirm_alike(folder, python, peers)
        if arguments.small:
            return
        rows = [row for model in SIZES for row in comparison(model, folder, python, peers)]
        closing = f"{scaling(folder, python)} {start_up()}"
    opening = (
        "Whole processes, from a model's text to a file for a solver, with compiled bytecode."
        " `median` has 490,000 decisions and as many constraints, `schedule` has 160,000 decisions"
        " under logical rules, and `nearby` joins 6,000 sensors with 6,000 sites by distance."
        " linopy and Pyomo write LP files, CPMpy a CP-SAT proto, and MiniZinc FlatZinc. The peers"
        " join with SciPy's k-d tree, and MiniZinc gets the links ready-made."
    )
    headings = ["Model", "Tool", "Seconds", "Peak MB", "Times `lp`", "Times `cpsat`"]
    text = "\n\n".join([opening, table(headings, rows), closing])
    if MODULES.keys() <= set(peers):
        publish("Compiling a large model", "modelling.py", text)
    else:
        print(text)


if __name__ == "__main__":
    main()
