"""What models on data alone work out to."""

import math

import numpy as np
import pytest

import iotplan

PLACES = """
table sites {
  param x, y: m
  param kind: text
  | id | x  | y  | kind |
  | a  | 0  | 0  | lamp |
  | b  | 30 | 40 | pole |
  | c  | 60 | 80 | lamp |
}
"""


def solved(body, top="", **arguments):
    return iotplan.loads(f"{top}\ndeployment d {{\n{body}\n}}").solve(**arguments)


def column(plan, table, name):
    return [row[name] for row in plan[table]]


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ("0.1 + 0.2 - 0.3 == 0", True),
        ("0.1 + 0.2 - 0.3 > 0", False),
        ("1_000_000_000_001 == 1_000_000_000_000", False),
        ("1e-20 > 0", True),
        ("ceil(0.1 * 3 / 0.3)", 1),
        ("mod(0.3, 0.1)", 0),
        ("mod(7, -3)", -2),
        ("1 < inf", True),
        ("inf <= 1", False),
        ("[10, 20, 30][2]", 20),
        ("3 in [1, 2]", False),
        ("0.3 in 0 .. 1 step 0.1", True),
        ("0.35 in 0 .. 1 step 0.1", False),
        ("5 in 1..1_000_000_000_000", True),
        ('"b" in [s.id for s in sites]', True),
        ("all_different([0.1 + 0.2, 0.3])", False),
        ("all_different(s.id for s in sites)", True),
        ("all_different(s.kind for s in sites)", False),
        ('last(s for s in sites if s.kind == "lamp")', "c"),
        ("sum(j for i in 1..3, j in i..3)", 14),
        ("[[j for j in 1..i] for i in 1..2]", [[1], [1, 2]]),
        ('distance(sites["a"], sites["b"]) / 1 m', 50),
        ("count(a for a in sites, b in sites if a.index < b.index)", 3),
        ("sum(1 / j for i in 0..2, j in [i] if j > 0 and 1 / j > 0)", 1.5),
        ("count(i for i in 0..2, j in 1..2 if i * j > 0 and 1 / i > 0.6)", 2),
        ("mean([1, 2]) + max(1, 5, 3)", 6.5),
    ],
)
def test_expression(expression, expected):
    assert solved(f"{PLACES} let v = {expression}")["v"] == expected


@pytest.mark.parametrize(
    ("body", "words"),
    [
        ("table t for i in 0..1 { let v = 1 / i }", ["division by zero", 't "0"']),
        ("let v[i in 0..1] = log(i)", ["logarithm", "i = 0"]),
        ("let v = [1, 2][3]", ["no item 3"]),
        ("let v = inf - inf", ["not a number"]),
        ("let v = count(1..5 step 0)", ["step"]),
        (PLACES + 'let v = sites["bb"]', ["sites[bb]", "did you mean"]),
        ("table t for i in [1, 1]", ["twice"]),
        ("table t { param a: int }", ["--data t="]),
        ("param p: int", ["--set p="]),
        ("table t for i in 1..2\nlet v = distance(t[1], t[2])", ["not places"]),
        ("table t for i in 1..3 { let v = 1 / (previous(v, 1) - 1) }", ["t.v[1]", "divisor"]),
        ("var v[a in 1..10000, b in 1..10000, c in 1..10000]: bool", ["limit"]),
        ("var v[a in 1..40000, b in 1..40000 if a != b]: bool", ["limit"]),
        ("let v = sum(i for i in 1..inf)", ["limit"]),
    ],
)
def test_fault_names_its_cause(body, words):
    with pytest.raises(iotplan.Error) as caught:
        solved(body)
    assert caught.value.place.line
    for word in words:
        assert word in str(caught.value)


def test_independent_faults_in_the_data_come_together():
    with pytest.raises(iotplan.Error) as caught:
        solved("let a = 1 / 0\nlet b = log(0)\nlet c = a + 1")
    assert [error.place.line for error in caught.value.errors] == [3, 4]


def test_previous_steps_over_the_rows_that_exist_and_starts_again():
    plan = solved(
        "table t for n in 1..2, k in 1..4 if k != 2 { let total = previous(total, 10 * n) + k }"
    )
    assert column(plan, "t", "total") == [11, 14, 18, 21, 24, 28]


def test_recurrences_may_be_mutual_and_reach_further_back():
    plan = solved(
        """table t for i in 1..6 {
          let fib = previous(fib, 1) + previous(previous(fib, 0), 0)
          let a = previous(b, 1) + 1
          let b = 2 * a
        }"""
    )
    assert column(plan, "t", "fib") == [1, 1, 2, 3, 5, 8]
    assert column(plan, "t", "b")[:3] == [4, 10, 22]


def test_a_recurrence_on_data_can_shape_the_model():
    plan = solved("let n[i in 1..3] = previous(n[i], 1) * 2\nlet size = count(1..n[3])")
    assert plan["size"] == 8


def test_a_chain_that_drains_to_zero_stays_forgiven():
    plan = solved(
        """table t {
          param used: real
          let left = previous(left, 0.3) - used
          constraint enough: left >= 0
          | used |
          | 0.1  |
          | 0.2  |
          | 0    |
          | 0    |
        }"""
    )
    assert plan.status == "feasible"


def test_a_filter_forgives_bad_cells_only_in_rows_that_it_rejects():
    model = iotplan.loads(
        """deployment d { table t from "none.csv" if height > 5 m and kind == "a" {
          param kind: text
          param height: m
        } }"""
    )
    rows = {"kind": ["a", "b", "a"], "height": ["7", "", "2"]}
    assert column(model.solve(data={"t": rows}), "t", "id") == ["1"]
    with pytest.raises(iotplan.Error, match="empty"):
        model.solve(data={"t": {**rows, "kind": ["a", "a", "a"]}})


def test_a_generated_row_stands_at_its_one_place():
    plan = solved(
        PLACES
        + 'device d for k in 1..2, s in sites { let far = distance(self, sites["a"]) }\n'
        + 'let v = d[2, sites["c"]].far'
    )
    assert plan["v"] == 100
    assert column(plan, "d", "id")[:2] == ["1,a", "1,b"]


def test_a_listed_path_visits_no_row_twice():
    flow = 'flow f from "x.csv": a -> b -> c { param a, b, c: sites }'
    with pytest.raises(iotplan.Error, match="twice"):
        model = iotplan.loads(f"deployment d {{ {PLACES} {flow} }}")
        model.solve(data={"f": {"a": ["a"], "b": ["b"], "c": ["a"]}})


def test_the_diagonal_of_a_matrix_is_kept_with_a_note():
    text = f'deployment d {{ {PLACES} flow f from "x.csv": a -> b {{ param a, b: sites }} }}'
    plan = iotplan.loads(text).solve(data={"f": {"a": ["a", "b"], "b": ["b", "b"]}})
    assert len(plan["f"]) == 2
    assert "from a row to itself (1)" in plan.notes[0]


def test_marked_constraints_check_inputs():
    body = 'table t for i in 1..3 {{ let v = 2 - i\n@{}("too low") constraint _c: v >= 0 }}'
    assert solved(body.format("warning")).notes == ['too low: t "3" (v = -1)']
    with pytest.raises(iotplan.Error, match='too low: t "3"'):
        solved(body.format("error"))


def test_data_that_fails_a_constraint_is_infeasible_and_named():
    plan = solved("table t for i in 1..3 { constraint small: i < 3 }")
    assert plan.status == "infeasible"
    assert [(c["constraint"], c["index"]) for c in plan.to_dict()["conflict"]] == [
        ("t.small", ["3"])
    ]


def test_extern_functions_get_and_give_their_declared_units():
    text = """
    extern fn spread(xs: [km]) -> m
    extern fn halves(x: s) -> [ms]
    deployment d {
      let a: km = spread([1000 m, 4000 m])
      let b: s = halves(1 min)[2]
    }"""
    functions = {"spread": lambda xs: 1000 * np.ptp(xs), "halves": lambda x: [500 * x] * 2}
    plan = iotplan.loads(text, functions=functions).solve()
    assert (plan["a"], plan["b"]) == (3, 30)


@pytest.mark.parametrize(
    ("condition", "holds"),
    [
        ("a.g == b.g", lambda a, b, d: a["g"] == b["g"]),
        (
            "a.g + 1 == b.g and a.r > b.r",
            lambda a, b, d: (a["g"] + 1 == b["g"]) & (a["r"] > b["r"]),
        ),
        ("distance(a, b) <= 30 m", lambda a, b, d: d <= 30),
        ("a.r > distance(b, a)", lambda a, b, d: d < a["r"]),
        ("distance(a, b) <= b.r", lambda a, b, d: d <= b["r"]),
        ("distance(a, b) <= (a.r + b.r) / 2", lambda a, b, d: d <= (a["r"] + b["r"]) / 2),
        ("a.index - 2 <= b.index < a.index", lambda a, b, d: np.isin(a["n"] - b["n"], [1, 2])),
        ("a.g == b.g or a.r < 3 m", lambda a, b, d: (a["g"] == b["g"]) | (a["r"] < 3)),
    ],
)
def test_joins_keep_what_the_full_product_would(condition, holds):
    random, size = np.random.default_rng(1), 1100
    rows = {name: random.uniform(0, 900, size) for name in "xy"}
    rows |= {"r": random.uniform(1, 60, size), "g": random.integers(0, 40, size)}
    plan = solved(
        f"""table t {{ param r: m\nparam g: int }}
        let _pairs = [1100 * a.index + b.index for a in t, b in t if {condition}]
        let signature = sum(mod(i * _pairs[i], 9973) for i in 1..count(_pairs))""",
        data={"t": rows},
    )
    rows["n"] = np.arange(1, size + 1)
    a, b = ({name: v.reshape(shape) for name, v in rows.items()} for shape in ((-1, 1), (1, -1)))
    kept = holds(a, b, np.hypot(a["x"] - b["x"], a["y"] - b["y"]))
    pairs = (1100 * a["n"] + b["n"])[kept]
    assert plan["signature"] == (np.arange(1, len(pairs) + 1) * pairs % 9973).sum() > 0


def test_a_spatial_join_never_builds_the_full_product():
    side = 300  # 8 billion pairs, past every limit
    plan = solved(
        f"""table _p for i in 1..{side}, j in 1..{side} {{
          let lat = i * 0.001 deg
          let lon = j * 0.001 deg
        }}
        flow _near: a in _p -> b in _p if distance(a, b) <= 120 m
        let links = count(_near)"""
    )
    assert plan["links"] == 4 * side * (side - 1)


def test_flows_are_found_by_their_hops():
    plan = solved(
        """table n for i in 1..5
        flow _f: a in n -> b in n -> c in n -> e in n
        let through = count(f for f in _f from n[1] to n[2] via n[3])
        let total = count(_f)"""
    )
    assert (plan["through"], plan["total"]) == (4, math.perm(5, 4))


def test_steps_land_on_the_numbers_that_the_user_would_write():
    plan = solved("""
      table t for g in -0.3 .. 0.3 step 0.1 {
        var v: real in -0.3 .. 0.3 step 0.1
        constraint same: v == g
      }""")
    expected = [-0.3, -0.2, -0.1, 0, 0.1, 0.2, 0.3]
    assert column(plan, "t", "g") == column(plan, "t", "v") == expected
    assert column(plan, "t", "id") == [str(number) for number in expected]
