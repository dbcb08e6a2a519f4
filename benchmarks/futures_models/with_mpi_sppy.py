"""Server location in mpi-sppy: progressive hedging, with a spoke for bounds and one for plans.

mpiexec -n 3 python with_mpi_sppy.py FOLDER
"""

import csv
import sys
from pathlib import Path

import pyomo.environ as pyo
from mpisppy.spin_the_wheel import WheelSpinner
from mpisppy.utils import cfg_vanilla, config, sputils

FOLDER = Path(sys.argv[1])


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
    settings = config.Config()
    for group in ("popular", "two_sided", "ph", "lagrangian", "xhatshuffle"):
        getattr(settings, f"{group}_args")()
    settings.solver_name, settings.default_rho, settings.max_iterations = "appsi_highs", 10, 1000
    settings.rel_gap = 1e-6
    # HiGHS takes no quadratic term beside whole decisions, and the square of a binary is linear.
    settings.linearize_binary_proximal_terms = True
    given = (settings, future, None, list(PRESENT))
    spokes = [cfg_vanilla.lagrangian_spoke(*given), cfg_vanilla.xhatshuffle_spoke(*given)]
    WheelSpinner(cfg_vanilla.ph_hub(*given), spokes).spin()


if __name__ == "__main__":
    main()
