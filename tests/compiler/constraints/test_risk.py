"""`quantile` and `tail_mean` against their definitions in exact fractions, by enumeration."""

import itertools
import random
from fractions import Fraction

import pytest

import iotplan


def quantile(items, share, weights):
    pairs = list(zip(items, weights, strict=True))
    return min(x for x in items if sum(w for y, w in pairs if y <= x) >= share * sum(weights))


def tail_mean(items, share, weights):
    left, total = share * sum(weights), 0
    for item, weight in sorted(zip(items, weights, strict=True), reverse=True):
        total += item * min(weight, left)
        left -= min(weight, left)
    return total / (share * sum(weights))


@pytest.mark.parametrize("solver", ["highs", "cpsat", "z3", "scip", "dp"])
@pytest.mark.parametrize("measure", [quantile, tail_mean])
def test_optima_are_those_of_enumeration(measure, solver):
    for seed in range(6):
        rng = random.Random(seed)
        weights = [Fraction(rng.choice([0, 1, 1, 2, 3, 7]), 10) for _ in range(4)] + [
            Fraction(1, 10)
        ]
        share = rng.choice([Fraction(1, 2), Fraction(3, 10), 1, weights[-1] / sum(weights)])
        forms = [[rng.randint(-5, 5) for _ in range(3)] for _ in weights]
        sense, tilt = rng.choice([min, max]), rng.randint(-2, 2)
        best = sense(
            measure([Fraction(a * p + b * q + c, 2) for a, b, c in forms], share, weights)
            + tilt * p
            for p, q in itertools.product(range(4), repeat=2)
        )
        items = ", ".join(f"({a} * p + {b} * q + {c}) / 2" for a, b, c in forms)
        call = f"{measure.__name__}([{items}], {share}, [{', '.join(map(str, weights))}])"
        text = (
            f"deployment d {{ var p, q: int in 0..3  {sense.__name__}imize {call} + {tilt} * p }}"
        )
        plan = iotplan.loads(text).solve(solver=solver, threads=1)
        assert (plan.status, plan.objective) == ("optimal", pytest.approx(float(best))), text


@pytest.mark.parametrize(
    ("goal", "value"),
    [
        ("maximize quantile(all_three, 50 %)", 4.5),
        ("maximize quantile(all_three, 1 / 3)", 3),
        ("maximize quantile(all_three, 100 %, [1, pi, sqrt(2)])", 9),
        ("minimize tail_mean(all_three, 50 %)", 3),
        ("maximize tail_mean(all_three, 50 %)", 6),
    ],
)
def test_continuous_items(goal, value):
    plan = iotplan.loads(f"""deployment d {{
      var a, b, c: real in 0..20
      constraint total: a + b + c == 9
      let all_three = [a, b, c]
      {goal}
    }}""").solve(threads=1)
    assert (plan.status, plan.objective) == ("optimal", pytest.approx(value))


def test_each_row_has_its_own_list_and_the_unit_is_kept():
    plan = iotplan.loads("""deployment d {
      table rows for n in 1..3 {
        let middle: min = quantile([k * 1 h for k in 1..2 * n], 50 %)
        let worst: h = tail_mean([k * 1 h for k in 1..2 * n], 1 / n, [k for k in 1..2 * n])
      }
      let tenths = quantile([1, 2, 3, 4], 30 %, [0.1, 0.1, 0.1, 0.7])
      let endless = tail_mean([1, 2, -inf], 2 / 3)
    }""").solve()
    assert [row["middle"] for row in plan["rows"]] == [60, 120, 180]
    assert [row["worst"] for row in plan["rows"]] == pytest.approx([5 / 3, 19 / 5, 41 / 7])
    assert (plan["tenths"], plan["endless"]) == (3, 1.5)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        ("quantile([1, 2])", "2 or 3 arguments"),
        ("quantile(3, 50 %)", "takes a list"),
        ("quantile([k for k in 1..0], 50 %)", "of nothing"),
        ("quantile([1, 2], 95)", "at most 100 %"),
        ("quantile([1, 2], 1 m)", "share"),
        ("tail_mean([1, 2], 50 %, [1])", "as many weights"),
        ("tail_mean([1, 2], 50 %, [0, 0])", "all 0"),
        ("tail_mean([1, 2], 50 %, [1, -1])", "negative"),
        ("tail_mean([1, 2], 50 %, [1, n])", "depends on a decision"),
        ("tail_mean([k for k in 1..3 if k > n], 50 %)", "decision"),
    ],
)
def test_mistakes_are_named(call, words):
    with pytest.raises(iotplan.Error, match=words):
        iotplan.loads(f"deployment d {{ var n: int in 1..2  let risk = {call} }}").solve()
