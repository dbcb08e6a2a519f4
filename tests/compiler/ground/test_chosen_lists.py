"""Lists that a decision chooses, and `extern` functions under a guard."""

import pytest

import iotplan

LISTS = [[4, 1], [], [2, 9, 3], [7]]


def solved(body, top="", functions=None, **arguments):
    model = iotplan.loads(f"{top}\ndeployment d {{\n{body}\n}}", functions=functions or {})
    return model.solve(threads=1, **arguments)


@pytest.mark.parametrize(
    ("expression", "meaning"),
    [
        ("sum(m[i])", sum),
        ("count(m[i])", len),
        ("mean(m[i])", lambda xs: sum(xs) / len(xs)),
        ("min(m[i])", min),
        ("last(m[i])", lambda xs: xs[-1]),
        ("m[i][2]", lambda xs: xs[1]),
        ("4 in m[i]", lambda xs: 4 in xs),
        ("max(m[i]) if count(m[i]) > 0 else -1", lambda xs: max(xs, default=-1)),
        ("count(big[i])", lambda xs: sum(x > 2 for x in xs)),
        ("all(big[i])", lambda xs: all(x > 2 for x in xs)),
    ],
)
def test_a_chosen_list_means_what_that_list_does(expression, meaning):
    lets = f"let m = {LISTS} let big = [[x > 2 for x in xs] for xs in m]"
    for number, items in enumerate(LISTS, 1):
        plan = solved(f"{lets} var i: int in 1..4 constraint c: i == {number} let v = {expression}")
        try:
            expected = meaning(items)
        except (IndexError, ValueError, ZeroDivisionError):
            assert plan.status == "infeasible"
        else:
            assert plan["v"] == pytest.approx(expected)


@pytest.mark.parametrize("solver", ["auto", "cpsat", "z3", "highs"])
def test_both_indices_of_a_matrix_may_be_decided(solver):
    body = f"let m = {LISTS} var i: int in 0..5 var j: int in 0..5 maximize m[i][j] + j"
    plan = solved(body, solver=solver)
    assert (plan.status, plan.objective, plan["i"], plan["j"]) == ("optimal", 11, 3, 2)


def test_each_row_reads_the_list_of_the_row_that_it_chose():
    plan = solved("""
      table t for k in 1..3 {
        let below = [j for j in 1..3 if j < k]
        let pair = [k, 10 * k]
        var other: t
        let theirs = other.pair
        constraint above: k == 3 or k in other.below
      }
      minimize sum(r.theirs[2] for r in t)""")
    assert [row["theirs"] for row in plan["t"]] == [[2, 20], [3, 30], [1, 10]]


def test_a_list_of_decided_length_cannot_be_a_result():
    with pytest.raises(iotplan.Error, match="length of this list depends on a decision"):
        solved(f"let m = {LISTS} var i: int in 1..4 let v = m[i]")


def test_a_guard_protects_an_extern_function():
    given = {"top": "extern fn inv(a: int) -> real", "functions": {"inv": lambda a: 1 / int(a)}}
    assert solved("var x: int in 0..3 maximize inv(x) if x > 0 else 0", **given).objective == 1
    with pytest.raises(iotplan.Error, match="ZeroDivisionError"):
        solved("var x: int in 0..3 maximize inv(x)", **given)
