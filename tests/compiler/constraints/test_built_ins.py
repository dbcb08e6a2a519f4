"""The built-ins on networks and time as a user meets them. The fuzzer covers their values."""

# ruff: noqa: E501

import math
import re

import pytest

import iotplan

NETWORK = """
  device nodes {
    | id   |
    | hub  |
    | near |
    | far  |
    | lost |
  }
  flow links: a -> b {
    param a, b: nodes
    param price: int
    var laid: bool
    | a    | b    | price |
    | near | hub  | 3     |
    | far  | near | 4     |
    | far  | hub  | 9     |
    | hub  | lost | 1     |
  }
  let live = [l for l in links if l.laid]
  minimize cost = sum(l.price for l in live)
"""
JOBS = """
  table jobs {
    param long, due, size: int
    var start: int in 0..due - long
    | id | long | due | size |
    | a  | 2    | 20  | 1    |
    | b  | 3    | 4   | 2    |
    | c  | 1    | 20  | 3    |
    | d  | 2    | 4   | 2    |
  }
"""
FAR = 'constraint joined: reaches(nodes["far"], nodes["hub"], live)'


def model(body, head=""):
    return iotplan.loads(f"{head}\ndeployment d {{ {body} }}")


def test_a_selection_is_shown_as_the_rows_selected_and_serves_any_loop():
    plan = model(f"""{NETWORK} {FAR}
      let used = count(live)
      let dear = [l.price for l in live if l.price > 3]
      let direct = links[3] in live
      let fed[n in nodes] = any(l.price > 0 for l in live to n)
      constraint cheap[l in live]: l.price < 9""").solve()
    assert (plan["live"], plan["used"], plan["dear"], plan["direct"]) == (["1", "2"], 2, [4], False)
    assert [row["value"] for row in plan["fed"]] == [True, True, False, False]


def test_lists_pass_through_functions_names_and_conditionals():
    head = "fn laid(cables) = [c for c in cables if c.laid]"
    body = f"""{NETWORK}
      param back = true
      let ways = both_ways(laid(links)) if back else laid(links)
      constraint joined: reaches(nodes["lost"], nodes["far"], ways)"""
    assert model(body, head).solve().objective == 8
    assert model(body, head).solve(params={"back": False}).status == "infeasible"
    busy = f"""{JOBS} var run[j in jobs]: bool
      let busy = [j.size * during(j.start, j.long) for j in jobs if run[j]]
      constraint c: no_overlap(busy) maximize count(run[j] for j in jobs) minimize peak(busy)"""
    assert [o.value for o in model(busy).solve().objectives] == [3, 3]


def test_links_may_be_the_rows_that_decisions_choose():
    body = f"""{NETWORK}
      var uplink[n in nodes if n.index in 2..3]: links in [l for l in links from n]
      constraint c: hops(nodes["far"], nodes["hub"], [uplink[nodes[k]] for k in 2..3]) == 2"""
    assert [row["value"] for row in model(body).solve()["uplink"]] == ["1", "2"]


@pytest.mark.parametrize(
    ("body", "words"),
    [
        ("let x = max(l.price for l in live)", "depends on a decision"),
        ("let x = [l for l in live][1]", "depends on a decision"),
        ("var x[l in live]: bool", "depends on a decision"),
        ("let x = live[1]", "which items this list has depends on a decision"),
        ("constraint c: tour(both_ways(live))", "both_ways"),
        ("let x = count(both_ways(live))", "both_ways"),
        ("let x = reaches(nodes[1], nodes[2], nodes)", "takes links"),
        ("let x = reaches(1, nodes[2], live)", "starts from a row"),
        ("let x = hops(nodes[1], live)", "3 arguments or more"),
        ("let x = reaches(jobs[1], nodes[2], live)", "none of these links"),
        ("let x = during(0, 1)", "only ever an item"),
        ("let x = sum(during(j.start, 1) for j in jobs)", "only ever an item"),
        ("let x = peak(j.size for j in jobs)", "must be a `during`"),
        ("let x = peak(during(j.start, 1 s) for j in jobs)", "cannot add"),
        ("let x = peak(during(0, -j.long) for j in jobs)", 'a negative length for j = "a"'),
        ("let x = peak(-1 * during(0, j.long) for j in jobs)", "a negative amount"),
        ("let x = distinct([j.start for j in jobs])", "cannot depend on the decision"),
        ("let x = product([1 m, 2 m])", "pure number"),
    ],
)
def test_a_misuse_is_an_error_at_its_place(body, words):
    with pytest.raises(iotplan.Error, match=re.escape(words)) as caught:
        model(f"{NETWORK} {JOBS}\n{body}").solve()
    assert caught.value.place.source.startswith(body)


@pytest.mark.parametrize(
    ("body", "culprit"),
    [
        (f"{NETWORK} constraint c: all(reaches(n, nodes[1], live) for n in nodes)", 'nodes "lost" would be cut off'),
        (f"{NETWORK} constraint c: all(disjoint_paths(nodes[k], nodes[1], live) >= 2 for k in 1..3)", 'nodes "near" would have too few ways'),
        (f"{JOBS} constraint c: no_overlap(during(j.start, j.long) for j in jobs)", 'jobs "b" and jobs "d" would overlap'),
        (f"{JOBS} constraint c: peak(j.size * during(j.start, j.long) for j in jobs) <= 3", 'jobs "b" and jobs "d" would need too much at once'),
        (f"{JOBS} constraint c: all_different(min(j.start + j.size, j.due - 2) for j in jobs)", 'jobs "b" and jobs "d" would be the same'),
    ],
)  # fmt: skip
def test_explain_names_the_culprits(body, culprit):
    plan = model(body).explain()
    assert [each["culprits"] for each in plan.conflict if "culprits" in each] == [[culprit]]
    assert culprit in str(plan)


@pytest.mark.parametrize(
    ("rule", "fault"),
    [
        ("all(reaches(n, nodes[1], links) for n in nodes)", 'nodes "lost" is cut off'),
        ("no_overlap(during(j.due, j.long) for j in jobs if j.due < 9)", 'jobs "b" and jobs "d" overlap'),
        ("tour(links)", "is not entered once and left once"),
    ],
)  # fmt: skip
def test_a_failure_on_data_says_what_is_wrong(rule, fault):
    assert fault in str(model(f"{NETWORK} {JOBS} constraint c: {rule}").solve())


@pytest.mark.parametrize("solver", ["ga", "pso", "abc"])
def test_searches_without_a_model_take_them(solver):
    body = f"""{NETWORK} {JOBS} {FAR}
      constraint c: no_overlap(during(j.start, j.long) for j in jobs if j.index < 4)"""
    # They use up their time, so the longer limits are only for a slow machine.
    plans = (model(body).solve(solver=solver, time_limit=limit, threads=1) for limit in (1, 5, 40))
    assert any(plan.objective == 7 for plan in plans)


@pytest.mark.parametrize("form", ["lp", "mps"])
def test_an_exported_file_is_complete_without_cuts(form, tmp_path):
    import highspy

    (path := tmp_path / f"model.{form}").write_text(model(f"{NETWORK} {FAR}").ground().export(form))
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.readModel(str(path))
    for solver in (highs, model(f"{NETWORK} {FAR}").ground().compile("highs")):
        solver.run()
        assert solver.getInfo().objective_function_value == pytest.approx(7)


@pytest.mark.parametrize(
    ("rule", "native"),
    [
        ("all_different(j.start for j in jobs)", "all_diff{"),
        ("no_overlap(during(j.start, j.long) for j in jobs)", "no_overlap{"),
        ("peak(j.size * during(j.start, j.long) for j in jobs) <= 4", "cumulative{"),
        ("tour(live)", "circuit{"),
        ("tours(nodes[1], live)", "routes{"),
    ],
)
def test_cp_sat_gets_its_own_forms(rule, native):
    assert native in model(f"{NETWORK} {JOBS} constraint c: {rule}").ground().export("cpsat")


@pytest.mark.parametrize("solver", ["cpsat", "highs"])
def test_a_limit_on_a_long_product_is_one_on_a_sum(solver):
    body = """table links for k in 1..40 { var used: bool }
      constraint sure: 1 - product(0.5 + l.k / 100 for l in links if l.used) >= 99 %
      minimize count(l.used for l in links)"""
    fewest = next(n for n in range(40) if math.prod(0.5 + k / 100 for k in range(1, n + 1)) <= 0.01)
    plan = model(body).solve(solver=solver, threads=1, time_limit=10)
    assert (plan.status, plan.objective) == ("optimal", fewest)


def test_small_functions():
    plan = model(f"""{JOBS}
      var p, q: int in 1..3
      let dues = distinct([j.due for j in jobs])
      let sums = distinct([0.1 + 0.2, 0.3, 1.0])
      let names = distinct(["x", "y", "x"])
      let none = product(j.long for j in jobs if j.long > 9)
      let all_of = product(j.long for j in jobs)
      let half = normal_cdf(0)
      maximize product([p, q, 2])""").solve()
    assert (plan["dues"], len(plan["sums"]), plan["names"]) == ([20, 4], 2, ["x", "y"])
    assert (plan["none"], plan["all_of"], plan["half"], plan.objective) == (1, 12, 0.5, 18)


def test_a_listed_path_is_found_by_two_decisions():
    body = NETWORK.replace("minimize", "let") + "var x, y: nodes maximize links[x, y].price"
    plan = model(body).solve()
    assert (plan["x"], plan["y"], plan.status) == ("far", "hub", "optimal")


@pytest.mark.parametrize("folder", ["networks", "timing"])
def test_the_cases_on_data_alone(shared, folder):
    """They expect `optimal`, but a model with no objective is `feasible`. Their values hold."""
    path = shared / "cases" / folder / "on_data.iot"
    plan = iotplan.load(path).solve()
    wanted = re.findall(r" ([\w.]+)=(\S+)", " ".join(re.findall(r"# check.*", path.read_text())))
    assert len(wanted) > 10
    for name, value in wanted:
        table, *rest = name.split(".")
        found = next(r for r in plan[table] if r["id"] == rest[0])[rest[1]] if rest else plan[name]
        assert float(found) == pytest.approx(float({"true": 1, "false": 0}.get(value, value))), name


def test_disjoint_paths_warns_that_it_does_not_see_a_middle_hop():
    plan = model("""
      table nodes for n in 1..3
      flow relayed: a in nodes -> m in nodes -> b in nodes if m.n == 2
      let ways = disjoint_paths(nodes[1], nodes[3], relayed)""").solve()
    assert any("may share a middle hop" in note for note in plan.notes)
