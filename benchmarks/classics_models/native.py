"""The textbook model of each family, written directly for CP-SAT or HiGHS.

    python native.py FAMILY FOLDER SECONDS

It prints the status and the objective as JSON.
"""

import csv
import json
import math
import os
import sys
from collections import defaultdict
from itertools import pairwise, permutations
from pathlib import Path

SEARCHES = {
    "jobshop": "no_lp",
    "rcpsp": "no_lp",
    "tsp": "max_lp",
    "cvrp": "max_lp",
    "vrptw": "max_lp",
}


def read(name):
    def number(cell):
        try:
            return int(cell)
        except ValueError:
            return float(cell) if "." in cell else cell

    with (FOLDER / f"{name}.csv").open(newline="") as file:
        return [{key: number(cell) for key, cell in row.items()} for row in csv.DictReader(file)]


def apart(a, b):
    return math.hypot(a["x"] - b["x"], a["y"] - b["y"])


def jobshop(m):
    operations = sorted(read("operations"), key=lambda o: (o["job"], o["position"]))
    horizon, machines = sum(o["duration"] for o in operations), defaultdict(list)
    for o in operations:
        o["start"] = m.new_int_var(0, horizon, "")
        machines[o["machine"]].append(m.new_fixed_size_interval_var(o["start"], o["duration"], ""))
    for a, b in pairwise(operations):
        if a["job"] == b["job"]:
            m.add(a["start"] + a["duration"] <= b["start"])
    for intervals in machines.values():
        m.add_no_overlap(intervals)
    last = m.new_int_var(0, horizon, "")
    m.add_max_equality(last, [o["start"] + o["duration"] for o in operations])
    m.minimize(last)


def rcpsp(m):
    durations, needs = {t["id"]: t["duration"] for t in read("tasks")}, read("needs")
    horizon = sum(durations.values())
    starts = {t: m.new_int_var(0, horizon - d, "") for t, d in durations.items()}
    runs = {t: m.new_fixed_size_interval_var(starts[t], d, "") for t, d in durations.items()}
    for p in read("precedences"):
        m.add(starts[p["before"]] + durations[p["before"]] <= starts[p["after"]])
    for r in read("resources"):
        own = [n for n in needs if n["resource"] == r["id"]]
        m.add_cumulative([runs[n["task"]] for n in own], [n["amount"] for n in own], r["capacity"])
    last = m.new_int_var(0, horizon, "")
    m.add_max_equality(last, [starts[t] + d for t, d in durations.items()])
    m.minimize(last)


def tsp(m):
    cities = read("cities")
    if (FOLDER / "legs.csv").exists():
        number = {city["id"]: n for n, city in enumerate(cities)}
        lengths = {(number[leg["a"]], number[leg["b"]]): leg["length"] for leg in read("legs")}
    else:
        pairs = permutations(range(len(cities)), 2)
        lengths = {(a, b): int(apart(cities[a], cities[b]) + 0.5) for a, b in pairs}
    used = {leg: m.new_bool_var("") for leg in lengths}
    m.add_circuit([(*leg, truth) for leg, truth in used.items()])
    m.minimize(sum(lengths[leg] * truth for leg, truth in used.items()))


def cvrp(m, windows=False):
    stops, capacity, arcs, cost = read("stops"), read("fleet")[0]["capacity"], [], 0
    for s in stops:
        s["load"] = m.new_int_var(s["demand"], capacity, "")
        s["begins"] = m.new_int_var(10 * s["ready"], 10 * s["due"], "") if windows else None
    for (i, a), (j, b) in permutations(enumerate(stops), 2):
        length, used = int(10 * apart(a, b) if windows else apart(a, b) + 0.5), m.new_bool_var("")
        arcs.append((i, j, used))
        cost += length * used
        if j:
            m.add(b["load"] >= a["load"] + b["demand"]).only_enforce_if(used)
        if windows:
            limit = b["begins"] if j else 10 * b["due"]
            m.add(a["begins"] + 10 * a["service"] + length <= limit).only_enforce_if(used)
    m.add_multiple_circuit(arcs)
    m.minimize(cost * (0.1 if windows else 1))


def vrptw(m):
    cvrp(m, windows=True)


def colouring(m):
    nodes = read("nodes")
    colours = {node["id"]: m.new_int_var(1, len(nodes), "") for node in nodes}
    for edge in read("edges"):
        m.add(colours[edge["a"]] != colours[edge["b"]])
    most = m.new_int_var(1, len(nodes), "")
    m.add_max_equality(most, list(colours.values()))
    m.minimize(most)


def binpacking(m):
    sizes, capacity = [item["size"] for item in read("items")], read("bin")[0]["capacity"]
    placed = [[m.new_bool_var("") for _ in sizes] for _ in sizes]
    used = [m.new_bool_var("") for _ in sizes]
    for options in placed:
        m.add_exactly_one(options)
    for b, is_used in enumerate(used):
        m.add(sum(s * own[b] for s, own in zip(sizes, placed, strict=True)) <= capacity * is_used)
    m.minimize(sum(used))


def qap(m):
    size, lengths = len(read("sites")), {(d["a"], d["b"]): d["length"] for d in read("distances")}
    table = [lengths[a + 1, b + 1] for a in range(size) for b in range(size)]
    sites, cost = {f["id"]: m.new_int_var(0, size - 1, "") for f in read("facilities")}, 0
    m.add_all_different(list(sites.values()))
    for flow in read("flows"):
        pair, length = m.new_int_var(0, size * size - 1, ""), m.new_int_var(0, max(table), "")
        m.add(pair == size * sites[flow["a"]] + sites[flow["b"]])
        m.add_element(pair, table, length)
        cost += flow["amount"] * length
    m.minimize(cost)


def gap(h):
    options = [{**o, "taken": h.addBinary(obj=o["cost"])} for o in read("options")]
    for job in read("jobs"):
        h.addConstr(h.qsum(o["taken"] for o in options if o["job"] == job["id"]) == 1)
    for agent in read("agents"):
        loads = (o["load"] * o["taken"] for o in options if o["agent"] == agent["id"])
        h.addConstr(h.qsum(loads) <= agent["capacity"])


def steiner(h):
    """A directed flow for each terminal, which is as strong as the directed cuts."""
    import numpy as np
    from scipy import sparse

    nodes, edges = read("nodes"), read("edges")
    number = {node["id"]: n for n, node in enumerate(nodes)}
    root, *others = [n for n, node in enumerate(nodes) if node["terminal"] in (1, "true", "yes")]
    tails, heads = ([number[e[end]] for end in ends for e in edges] for ends in ("ab", "ba"))
    arcs, each = len(tails), sparse.identity(len(others))
    ends = (np.repeat([1, -1], arcs), (tails + heads, [*range(arcs)] * 2))
    balance = sparse.kron(each, sparse.coo_array(ends, shape=(len(nodes), arcs)))
    built = sparse.kron(np.ones((len(others), 1)), -sparse.identity(arcs))
    rows = sparse.bmat([[None, balance], [built, sparse.identity(arcs * len(others))]]).tocsr()
    supply = np.zeros((len(others), len(nodes)))
    supply[:, root], supply[range(len(others)), others] = 1, -1
    count, limits = rows.shape[1], np.zeros(arcs * len(others))
    h.addVars(count, np.zeros(count), np.ones(count))
    h.changeColsCost(arcs, np.arange(arcs), np.array([e["cost"] for e in edges] * 2, float))
    h.changeColsIntegrality(arcs, np.arange(arcs), np.ones(arcs, np.uint8))
    lower, upper = np.append(supply, limits - np.inf), np.append(supply, limits)
    h.addRows(len(lower), lower, upper, rows.nnz, rows.indptr[:-1], rows.indices, rows.data)


def on_cpsat(write, seconds):
    from ortools.sat.python import cp_model

    model, solver = cp_model.CpModel(), cp_model.CpSolver()
    write(model)
    solver.parameters.max_time_in_seconds, solver.parameters.num_workers = seconds, os.cpu_count()
    # With few workers CP-SAT runs one full search, and an expert would choose which.
    if search := SEARCHES.get(write.__name__):
        solver.parameters.extra_subsolvers.append(search)
    status = solver.status_name(solver.solve(model)).lower()
    return status, solver.objective_value if status in ("optimal", "feasible") else None


def on_highs(write, seconds):
    import highspy

    highs = highspy.Highs()
    for option, value in {"output_flag": False, "mip_rel_gap": 1e-6, "time_limit": seconds}.items():
        highs.setOptionValue(option, value)
    write(highs)
    highs.run()
    if highs.getInfo().primal_solution_status != 2:
        return "unknown", None
    proven = highs.getModelStatus().name == "kOptimal"
    return "optimal" if proven else "feasible", highs.getInfo().objective_function_value


if __name__ == "__main__":
    family, FOLDER = sys.argv[1], Path(sys.argv[2])
    solve = on_highs if family in ("gap", "steiner") else on_cpsat
    status, objective = solve(globals()[family], float(sys.argv[3]))
    print(json.dumps({"status": status, "objectives": [{"value": objective}]}))
