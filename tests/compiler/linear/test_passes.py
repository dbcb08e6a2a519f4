"""Each pass and encoding on a small input: what it makes, and what it saves."""

import numpy as np
import pytest
from problems import problem_of

import iotplan
from iotplan.compiler.analysis.common_steps import common_steps
from iotplan.compiler.evaluate.evaluator import evaluator_of
from iotplan.compiler.ir.nodes import Apply, Call, Lookup, walk
from iotplan.compiler.linear.affine import Affine
from iotplan.compiler.linear.dominance import without_dominated
from iotplan.compiler.linear.integral import integral
from iotplan.compiler.linear.matrix import unconditional
from iotplan.compiler.linear.narrow import narrow
from iotplan.compiler.linear.pipeline import linearize
from iotplan.compiler.passes.expand import expand
from iotplan.compiler.passes.invert import invert
from iotplan.compiler.passes.tabulate import is_nonlinear, tabulate
from iotplan.compiler.targets import text
from iotplan.runtime.solvers.linear_choice import preference


def ground(body, head="", **options):
    return problem_of(f"{head}\ndeployment d {{ {body} }}", **options)


def operations(problem):
    return {node.op for node in problem.nodes if isinstance(node, Apply)}


def same_everywhere(before, after, plans=200):
    rng = np.random.default_rng(0)
    point = {
        d.name: rng.integers(d.lower, d.upper + 1, (plans, d.size)).astype(float)
        for d in before.decisions
    }
    old, new = evaluator_of(before)(point), evaluator_of(after)(point)
    pairs = zip(before.roots, after.roots, strict=True)
    return all(np.allclose(old[a], new[b]) for a, b in pairs)


def test_forms_add_merge_and_cancel():
    a = Affine.of_columns(np.array([2, 0, 1]), np.array([1.0, 0.1 + 0.2, 3.0])) + 1.0
    b = Affine.of_columns(np.array([0, 0, 1]), np.array([5.0, -0.3, 1.0]))
    total = (a + b).merged()
    assert total.counts.tolist() == [2, 0, 1]
    assert total.at(np.array([1.0, 10.0, 100.0])).tolist() == [106, 1, 41]


@pytest.mark.parametrize(
    ("values", "step"),
    [
        ([6, -9, 15], 3),
        ([1 / 3, 0.5], 1 / 6),
        ([3e-21, 4.5e-21], 1.5e-21),
        ([1234.5678, 8765.4321], 0.0009),
        ([2**0.5, 3**0.5, np.pi, np.e], 0),
    ],
)
def test_common_steps(values, step):
    found = common_steps(np.array(values, dtype=float), np.array([0, len(values)]))
    assert found[0] == pytest.approx(step, rel=1e-12, abs=0)


def test_lines_join_fixed_and_ragged_text():
    runs = text.Runs(text.beside(" ", text.counting(np.array([7, 0, 120]))), np.array([0, 2, 2, 3]))
    assert text.lines(text.strings(["a", "bcd", ""]), ":", runs, "\n") == b"a: 7 0\nbcd:\n: 120\n"


def test_narrowing_follows_a_chain_of_constraints():
    problem = ground("""var a: int in 0..inf
      var b: int in -inf..inf
      constraint c: 2 * a <= b and b <= 9
      maximize a * b""")
    assert [(d.lower[0], d.upper[0]) for d in narrow(problem).decisions] == [(0, 4), (0, 9)]


def test_tabulation_takes_in_the_comparison_above_a_curve():
    problem = ground("""var n[i in 1..4]: int in 1..9
      constraint c[i in 2..4]: log(n[i] + i) * n[i - 1] <= 7
      maximize sum(sqrt(n[i]) for i in 1..4)""")
    tabulated = tabulate(problem)
    assert isinstance(tabulated.constraints[-1].node, Lookup)
    assert not operations(tabulated) & {"log", "sqrt"}
    assert same_everywhere(problem, tabulated)


def test_a_count_of_many_decisions_is_tabulated_by_its_value():
    problem = ground("var on[i in 1..50]: bool\n maximize exp(count(on[i] for i in 1..50) / 9)")
    tabulated = tabulate(problem)
    assert tabulated.objectives[0].node.counts.tolist() == [51]
    assert same_everywhere(problem, tabulated)


def test_an_extern_function_of_lists_is_tabulated():
    problem = ground(
        "var n[i in 1..3]: int in 0..4\n minimize sum(spread([n[i], n[i + 1], 2]) for i in 1..2)",
        "extern fn spread(values: [real]) -> real",
        functions={"spread": np.std},
    )
    tabulated = tabulate(problem)
    assert not any(isinstance(node, Call) for node in tabulated.nodes)
    assert same_everywhere(problem, tabulated)


def test_a_limit_in_decibels_on_a_ratio_is_linear():
    problem = ground("""var on[i in 1..40]: bool
      let noise[i in 1..40] = 0.01 + sum(on[j] / (i - j)^2 for j in 1..40 if j != i)
      constraint c[i in 1..40]: on[i] implies decibels(1 / noise[i]) >= 1 dB""")
    inverted = invert(problem)
    assert inverted.constraints[-1].name == "c"
    assert not any(map(is_nonlinear, walk([inverted.constraints[-1].node])))
    assert same_everywhere(problem, inverted)


def test_a_wide_quotient_becomes_a_product_with_a_table():
    problem = ground("var a: int in 0..100000\n var b: int in 1..50\n maximize a / b")
    expanded = expand(tabulate(problem))
    assert "div" in operations(tabulate(problem)) - operations(expanded)
    assert same_everywhere(problem, expanded)


def test_logic_at_the_top_needs_no_columns():
    program = linearize(
        ground("""var on[i in 1..3]: bool
          var n: int in 0..9
          constraint a: on[1] implies on[2] and n + on[3] <= 4
          constraint b: any(on[i] for i in 1..3) and not all(on[i] for i in 1..3)""")
    )
    assert (len(program.columns), sum(map(len, program.rows))) == (4, 4)


def test_a_capped_chain_needs_no_binaries():
    program = linearize(
        ground("""table slots for t in 1..9 { var take: real in 0..4
            let left = min(5, previous(left, 2) + 1 - take)
            constraint c: left >= 0 }
          maximize sum(s.take for s in slots)""")
    )
    assert not program.columns.integer.any()


def test_the_least_of_switched_constants_needs_no_condition():
    program = linearize(
        ground("var on[i in 1..30]: bool\n minimize min(i if on[i] else 99 for i in 1..30)")
    )
    assert program.columns.integer.sum() == 30
    assert {rows.unless is None for rows in program.rows} == {True}


def test_a_big_m_comes_from_the_rows():
    program = linearize(
        ground("""var x: real in 0..1e9
          var b: bool
          constraint cap: x <= 7
          constraint gate: b or x <= 2""")
    )
    (gate,) = [rows for rows in unconditional(program).rows if rows.origin.name == "gate"]
    assert gate.forms.weights == pytest.approx([1, -5])


def test_whole_weights_lose_no_plan_and_never_overstate():
    program = linearize(
        ground("""var n[i in 1..4]: int in -3..3
          constraint c: sum(n[i] * sqrt(i + 1) for i in 1..4) <= sqrt(2) + sqrt(3)
          minimize sum(n[i] * log(i + 1) for i in 1..4)""")
    )
    whole = integral(program)
    for values in np.stack(
        np.meshgrid(*[np.arange(-3.0, 4, 2)] * 2, [0.0, 3], [0.0, -2]), -1
    ).reshape(-1, 4):
        assert (whole.program.rows[0].forms.at(values) <= 0) == (
            program.rows[0].forms.at(values) <= 0
        )
        stated = whole.offset + whole.unit * whole.program.objectives[0].at(values)[0]
        assert 0 <= program.objectives[0].at(values)[0] - stated < 1e-9


def test_the_best_option_for_each_shared_value_is_left():
    program = linearize(
        ground("""table users for i in 1..2 { var share: int in 1..10
            var effort: int in 1..20
            constraint enough: log(effort * share) >= 1 }
          constraint total: sum(u.share for u in users) == 10
          minimize sum(sqrt(u.effort * u.share) for u in users)""")
    )
    options = [(p.columns.choice >= 0).sum() for p in (program, without_dominated(program))]
    assert options == [400, 20]


def test_a_long_chain_of_doublings_is_not_written_out():
    lets = "\n".join(f"let v{n + 1} = (v{n} + v{n}) / 2 + 1" for n in range(300))
    model = iotplan.loads(f"deployment d {{ var v0: int in 0..3\n {lets}\n maximize v300 }}")
    assert model.solve(solver="highs").objective == 303


@pytest.mark.parametrize(
    ("body", "first"),
    [
        ("var x: real in 0..1\n minimize x", "highs"),
        ("var on[i in 1..3]: bool\n minimize sum(i * on[i] for i in 1..3)", "highs"),
        ("var on[i in 1..3]: bool\n minimize count(on[i] for i in 1..3)", "cpsat"),
        (
            "var n[i in 1..2]: int in 0..99\n constraint c: n[1] != n[2]\n minimize n[1] - n[2]",
            "cpsat",
        ),
    ],
)
def test_the_preferred_solver_follows_the_structure(body, first):
    assert preference(ground(body))[0][0].name == first


def test_few_values_differ_by_a_clause_for_each():
    problem = ground("""var slot[n in 1..7]: int in 1..9
      constraint apart[a in 1..7, b in 1..7 if a < b]: slot[a] != slot[b]""")
    program = linearize(problem)
    assert all(rows.unless is None or rows.clauses for rows in program.rows)
    assert sum(len(rows) for rows in program.rows if rows.clauses) == 21 * 9


@pytest.mark.parametrize("solver", ["cpsat", "highs"])
def test_the_square_of_a_long_sum_needs_no_table(solver):
    body = """var on[i in 1..70]: bool
      minimize (sum(7 * i * on[i] for i in 1..70) - 5000)^2"""
    assert len(linearize(ground(body)).columns) < 200
    plan = iotplan.loads(f"deployment d {{ {body} }}").solve(solver=solver)
    assert (plan.status, plan.objective) == ("optimal", 4)


@pytest.mark.parametrize("limit", ["-1 + 2e-12", "-0.25 + 2e-12 - 0.75 * on"])
def test_a_big_m_leaves_no_weight_that_is_only_noise(limit):
    problem = ground(f"var on: bool  var z: real in -1..9  constraint c: on implies z >= {limit}")
    (rows,) = unconditional(linearize(problem)).rows
    assert np.abs(rows.forms.weights).min() > 1e-4
