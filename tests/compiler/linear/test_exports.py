"""Each exported file, read back by its own solver, has the optimum that iotplan finds."""

import re
import shutil
import subprocess

import pytest

import iotplan

FINITE = """
deployment kit {
  device parts {
    param cost: USD
    param draw: mA
    var on: bool
    var level: dB in [0 dB, 3 dB, 9 dB]
    constraint needs_power: level > 0 dB implies on
    | id         | cost | draw |
    | a b        | 13.5 | 0.7  |
    | a_b        | 36   | 1.9  |
    | x") (assert | 7.25 | 0.3  |
    | ünï\\n End  | 20   | 1.1  |
  }
  var end: int in -3..40
  var inflow: int in 2..2
  constraint bounds: sum(p.cost for p in parts if p.on) <= 1 USD * (end + inflow) and end != 39
  constraint st: max(p.draw * linear(p.level) for p in parts) <= 6 mA
  maximize use_: mA = sum(p.draw * linear(p.level) for p in parts) - 0.01 mA * end + 2 mA
}
"""
MIXED = """
deployment pipes {
  var rate[i in 1..3]: Mbit/s in 0 .. 40 Mbit/s
  var slack: real in -inf .. inf
  var open[i in 1..3]: bool
  constraint gated[i in 1..3]: not open[i] implies rate[i] == 0
  constraint enough: sum(rate[i] for i in 1..3) >= 55.5 Mbit/s
  constraint tied: slack == rate[1] / 1 Mbit/s - 100
  minimize cost: nJ = sum(i * 3 nJ * open[i] + rate[i] * 1 nJ / (3 Mbit/s) for i in 1..3)
}
"""
WARM = "deployment d { var n: int in 1..4\n minimize t: degC = 20 degC + n * 1.5 K }"


def by_highs(text, suffix, folder):
    import highspy

    (file := folder / f"model.{suffix}").write_text(text)
    highs = highspy.Highs()
    highs.silent()
    assert highs.readModel(str(file)).name == "kOk"
    highs.run()
    return highs.getObjectiveValue() if highs.getModelStatus().name == "kOptimal" else None


def by_cpsat(text):
    from ortools.sat.python import cp_model

    model, solver = cp_model.CpModel(), cp_model.CpSolver()
    assert model.proto.parse_text_format(text)
    return solver.objective_value if solver.solve(model) == cp_model.OPTIMAL else None


def by_z3(text):
    import z3

    optimizer = z3.Optimize(ctx=z3.Context())
    optimizer.from_string(re.sub(r"\((check-sat|get-\w+)\)", "", text))
    if optimizer.check() != z3.sat:
        return None
    goals = re.findall(r"\((?:min|max)imize (\|.*?\|)", text)
    values = [optimizer.model().eval(goal, True) for goal in optimizer.objectives()]
    signs = [-1 if f"(maximize {goal}" in text else 1 for goal in goals]
    return [
        s * float(z3.RealVal(v.as_string()).as_fraction())
        for s, v in zip(signs, values, strict=True)
    ]


def exported(source, form):
    return iotplan.loads(source).ground().export(form)


def optimum(source):
    plan = iotplan.loads(source).solve(solver="highs")
    assert plan.status == "optimal"
    return pytest.approx(plan.objective, rel=1e-6)


def by_scip(text, suffix, folder):
    import pyscipopt

    (file := folder / f"model.{suffix}").write_text(text)
    scip = pyscipopt.Model()
    scip.hideOutput()
    scip.readProblem(str(file))
    scip.optimize()
    return scip.getObjVal() if scip.getStatus() == "optimal" else None


def by_program(command, pattern, text, suffix, folder):
    if not shutil.which(command[0]):
        pytest.skip(f"needs {command[0]}")
    (folder / f"model.{suffix}").write_text(text)
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=60)
    assert not re.search(r"(?i)[1-9]\d* errors|error[: ]|###|invalid", done.stdout), done.stdout
    found = re.search(pattern, (folder / "answer.txt").read_text())
    return float(found[1]) if found else None


def by_cbc(text, suffix, folder):
    command = ["cbc", f"model.{suffix}", "solve", "solution", "answer.txt"]
    return by_program(command, r"Optimal - objective value (\S+)", text, suffix, folder)


def by_glpk(text, suffix, folder):
    command = ["glpsol", "--lp" if suffix == "lp" else "--freemps", f"model.{suffix}"]
    pattern = r"Status: +(?:INTEGER )?OPTIMAL\nObjective: +\S+ = (\S+)"
    return by_program([*command, "-o", "answer.txt"], pattern, text, suffix, folder)


MATRICES = {
    "finite": FINITE,
    "mixed": MIXED,
    "warm": WARM,
    "unused": "deployment d { var idle: bool\n var x: real in 1..4\n var y: int in -9..-2\n"
    " var loose: real in -inf..inf\n maximize x + y + 100 }",
    "constant": "deployment d { var a: bool\n var n: int in 0..inf\n"
    " constraint c: 2 * n >= 7 - a\n minimize n - 50 }",
    "no objective": "deployment d { var a: bool\n var b: bool\n constraint c: a or b }",
    "no decision": "deployment d { maximize 7 }",
    "contradiction": "deployment d { var a: bool\n constraint c: 1 > 2\n minimize a }",
}


@pytest.mark.parametrize("reader", [by_highs, by_scip, by_cbc, by_glpk])
@pytest.mark.parametrize("form", ["lp", "mps"])
@pytest.mark.parametrize("name", MATRICES)
def test_four_solvers_read_a_matrix_alike(name, form, reader, tmp_path):
    plan = iotplan.loads(MATRICES[name]).solve(solver="highs", threads=1)
    found = reader(exported(MATRICES[name], form), form, tmp_path)
    sign = -1 if form == "mps" and "maximize" in MATRICES[name] else 1
    expected = None if name == "contradiction" else pytest.approx(sign * (plan.objective or 0))
    assert found == expected


@pytest.mark.parametrize("source", [FINITE, WARM], ids=["finite", "warm"])
def test_cpsat_reads_its_proto_back(source):
    assert by_cpsat(exported(source, "cpsat")) == optimum(source)


@pytest.mark.parametrize("source", [FINITE, MIXED, WARM], ids=["finite", "mixed", "warm"])
def test_z3_reads_its_script_back(source):
    assert by_z3(exported(source, "smt2"))[0] == optimum(source)


def test_optimathsat_gets_bounds_around_the_optimum():
    text = exported(WARM, "smt2-optimathsat")
    lower, upper = re.search(r":local-lb (\S+) :local-ub ([^)]+)", text).groups()
    assert float(lower) < 21.5 < float(upper)
    assert by_z3(re.sub(r" :local-lb .*\)", ")", text)) == [pytest.approx(21.5)]


@pytest.mark.parametrize(("bound", "implied"), [("21.5", True), ("21.6", False)])
def test_symba_gets_an_implication_that_holds_up_to_the_optimum(bound, implied):
    import z3

    solver = z3.Solver()
    (claim,) = z3.parse_smt2_string(exported(WARM, "smt2-symba"))
    solver.add(z3.Not(claim), z3.Real("1.t.bound") == z3.RealVal(bound))
    assert (solver.check() == z3.unsat) == implied


@pytest.mark.parametrize("source", [FINITE, MIXED], ids=["finite", "mixed"])
def test_cvc5_takes_the_constraints_as_standard_smt_lib(source):
    cvc5 = pytest.importorskip("cvc5")
    text = exported(source, "smt2-optimathsat")
    solver = cvc5.Solver(cvc5.TermManager())
    parser = cvc5.InputParser(solver)
    standard = re.sub(r"(?m)^\((m..imize|get-).*", "", text)
    parser.setStringInput(cvc5.InputLanguage.SMT_LIB_2_6, standard, "exported")
    said = ""
    while not (command := parser.nextCommand()).isNull():
        said += command.invoke(solver, parser.getSymbolManager())
    assert said.split() == ["sat"]


def test_smt2_ranks_all_objectives_and_the_others_say_that_they_do_not():
    source = """deployment d { var a: int in 0..5
      var b: int in 0..5
      constraint c: a + b <= 7
      maximize a
      maximize b }"""
    assert by_z3(exported(source, "smt2")) == [5, 2]
    for form in ("lp", "mps", "cpsat"):
        assert "Only the first of 2 ranked objectives" in exported(source, form)


def test_a_contradiction_is_exported_as_one(tmp_path):
    source = "deployment d { var a: bool\n constraint c: 1 > 2\n minimize a }"
    assert by_highs(exported(source, "lp"), "lp", tmp_path) is None
    assert by_highs(exported(source, "mps"), "mps", tmp_path) is None
    assert by_cpsat(exported(source, "cpsat")) is None
    assert by_z3(exported(source, "smt2")) is None


def test_names_are_the_users_and_stay_apart():
    listed = exported(FINITE, "lp").split("Binaries")[1].split()
    assert listed[:4] == [
        f"parts.on({n})" for n in ("a_b.1", "a_b.2", "x____assert.3", "uni_n_End.4")
    ]
    assert len(set(listed)) == len(listed)


def test_native_models_have_the_optimum():
    from ortools.sat.python import cp_model

    problem, solver = iotplan.loads(FINITE).ground(), cp_model.CpSolver()
    solver.solve(problem.compile("cpsat"))
    assert solver.objective_value == optimum(FINITE)
    highs = problem.compile("highs")
    highs.run()
    assert highs.getObjectiveValue() == optimum(FINITE)
    assert str(problem.compile("z3").check()) == "sat"


def test_a_long_row_is_written_in_portions(tmp_path):
    source = """deployment d { var x[i in 1..70_000]: real in 0..1
      constraint c[i in 1..70_000]: x[i] >= mod(i, 2) / 2
      minimize sum(x[i] for i in 1..70_000) }"""
    assert by_highs(exported(source, "lp"), "lp", tmp_path) == 17_500
