"""Server location in mpi-sppy: progressive hedging, with a spoke for bounds and one for plans.

mpiexec -n 3 python with_mpi_sppy.py FOLDER SECONDS RESULT.json
"""

import csv
import json
import sys
import time
from pathlib import Path

import pyomo.environ as pyo
from mpisppy.spin_the_wheel import WheelSpinner
from mpisppy.utils import cfg_vanilla, config, sputils

FOLDER, SECONDS, RESULT = Path(sys.argv[1]), int(sys.argv[2]), Path(sys.argv[3])


def rows(name):
    with (FOLDER / f"{name}.csv").open(newline="") as file:
        return [{key: float(cell) for key, cell in row.items()} for row in csv.DictReader(file)]


SERVERS = {int(row["id"]): row for row in rows("servers")}
PAIRS = {(int(row["client"]), int(row["server"])): row for row in rows("pairs")}
PRESENT = {}
for row in rows("presence"):
    PRESENT.setdefault(f"future{row['scenario']:.0f}", []).extend(
        [int(row["client"])] * int(row["present"])
    )


def future(name):
    clients, model = PRESENT[name], pyo.ConcreteModel()
    model.open = pyo.Var(list(SERVERS), within=pyo.Binary)
    model.taken = pyo.Var(clients, list(SERVERS), within=pyo.Binary)
    model.overflow = pyo.Var(list(SERVERS), within=pyo.NonNegativeReals)
    model.rules = pyo.ConstraintList()
    for client in clients:
        model.rules.add(sum(model.taken[client, server] for server in SERVERS) == 1)
    for server, row in SERVERS.items():
        load = sum(
            PAIRS[client, server]["demand"] * model.taken[client, server] for client in clients
        )
        model.rules.add(load - model.overflow[server] <= row["capacity"] * model.open[server])
    building = sum(row["fixed_cost"] * model.open[server] for server, row in SERVERS.items())
    revenue = sum(PAIRS[pair]["revenue"] * taken for pair, taken in model.taken.items())
    model.cost = pyo.Objective(expr=building + 1000 * sum(model.overflow.values()) - revenue)
    sputils.attach_root_node(model, building, [model.open])
    model._mpisppy_probability = 1 / len(PRESENT)
    return model


def main():
    began, settings = time.perf_counter(), config.Config()
    for group in ("popular", "two_sided", "ph", "lagrangian", "xhatshuffle"):
        getattr(settings, f"{group}_args")()
    settings.solver_name, settings.default_rho, settings.max_iterations = "appsi_highs", 10, 1000
    settings.rel_gap, settings.time_limit = 1e-6, SECONDS
    # HiGHS takes no quadratic term beside whole decisions, and the square of a binary is linear.
    settings.linearize_binary_proximal_terms = True
    given = (settings, future, None, list(PRESENT))
    spokes = [cfg_vanilla.lagrangian_spoke(*given), cfg_vanilla.xhatshuffle_spoke(*given)]
    wheel = WheelSpinner(cfg_vanilla.ph_hub(*given), spokes)
    wheel.spin()
    if wheel.global_rank == 0:
        found = [time.perf_counter() - began, wheel.BestInnerBound, wheel.BestOuterBound]
        RESULT.write_text(json.dumps(found))


if __name__ == "__main__":
    main()
