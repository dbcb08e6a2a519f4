"""Names, functions, recurrences and what may depend on decisions."""

from pathlib import Path

import pytest

from iotplan.dsl import model
from iotplan.dsl.check.order import expressions, reads
from iotplan.dsl.check.typerules import spell
from iotplan.dsl.errors import Error
from iotplan.dsl.load import load_file
from iotplan.dsl.walk import children, walk


def test_each_item_follows_what_it_reads():
    deployment = load_file(Path(__file__).parent / "everything.iot", "base")
    rank = {item: at for at, item in enumerate(deployment.order)}
    assert {"levels", "boltzmann", "near"} <= {item.name for item in rank}
    for item in rank:
        for node in walk(expressions(item), into_previous=False):
            for need in reads(node):
                assert rank[need] < rank[item] or need.table is item


def test_an_inner_name_hides_an_outer_one(load):
    members = "param v = 1 param x = 2 table u { param v: s let a = v let b = x let c = y }"
    columns = load(members).tables["u"].members
    assert columns["a"].value.member is columns["v"]
    assert columns["b"].value.member.table is None
    assert isinstance(columns["c"].value, model.Attribute)


def test_kinds_of_names_are_separate(load):
    members = "let distance = distance(t[1], t[2]) constraint distance: distance > 0"
    assert spell(load(members).members["distance"].type) == "m"


def test_a_table_hides_a_unit(load):
    assert load("table h for i in 1..2 var a: h").members["a"].type.table.name == "h"


def test_finding_rows(load):
    members = load(
        'table u for r in t, i in 1..2 let a = u["a,1"] let b = u[t["a"], 2] let c = t[1]'
    ).members
    assert members["a"].value.by_id and not members["b"].value.by_id
    assert members["c"].value.op == "item"


def test_a_flow_visits_no_row_twice_and_its_ends_become_filters(load):
    deployment = load(
        "flow f: a in t -> b in t -> c in t let n[r in t] = count(p for p in f from r to r via r)"
    )
    assert [test.op for test in deployment.tables["f"].source.condition.args] == ["ne"] * 3
    tests = deployment.members["n"].value.items.loop.condition.args
    assert [test.args[0].member.name for test in tests] == ["a", "c", "b"]


@pytest.mark.parametrize(
    ("members", "words"),
    [
        ("param duty_cycle = 1 let a = duty_cicle", "`duty_cycle`"),
        ("let a = v", "member of `t`"),
        ("let a = t.v", "range over its rows"),
        ("let a = t[1].w", "param w"),
        ("let a = self", "`self`"),
        ("let a = 1 let a = 2", "twice"),
        ("table u for i in 1..2 { let i = 1 }", "twice"),
        ("var a[i in 1..2]: bool let b = a[1, 2]", "a[i]"),
        ("var a[r in t]: bool let b = a[1]", "row of `t`"),
        ("let a = count(r for r in t from t[1])", "flow"),
        ("flow f: a in t -> b in t let n = count(p for p in f via t[1])", "no hop between"),
        ("flow f: a in 1..2 -> b in t", "must be a row"),
        ("flow f", "two hops"),
        ("param a", "type or a default"),
        ('minimize "a"', "a number"),
        ("let a = previous(1, 0)", "no rows"),
        ("let a = b + 1 let b = 2 * a", "a -> b -> a"),
        ("let a: m = b let b: m = a", "cycle"),
        ("table u for i in 1..n let n = count(u)", "cycle"),
        ("let a[i in 1..3] = a[i - 1] if i > 1 else 0", "previous"),
        ("table u { let a = previous(1, a) }", "cycle"),
        ("table u { let a = previous(sum(r.a for r in u), 0) }", "another row"),
        ("table u { let a = previous(a, 0) * 1 m }", "cannot infer"),
        ("table u { var a: int in 0..previous(a, 1) }", "cycle"),
    ],
)
def test_error(fault, members, words):
    assert words in fault(members)


def test_one_fault_is_not_echoed_by_what_uses_it(faults):
    errors = faults("let a = nope\nlet b = a + 1 m\nlet c = 1 m + 1 s\nconstraint d: b > c")
    assert [error.place.line for error in errors] == [1, 3]


@pytest.mark.parametrize(
    "members",
    [
        "let a = sum(1..n)",
        "let a = max(r.v for r in t if n > r.index)",
        "let a = first([r for r in t if n > 0])",
        "let m = n + 1 param a = m",
        "var a: int in 0..n",
        "var a[i in 1..3 if i < n]: bool",
        "table u for r in t if n > 0",
        "table u if k > 0 { let k = n }",
        "table u for i in [n]",
        "let a = sum(i for i in ([1] if n > 0 else [1, 2]))",
        "table u for i in 1..2 { let q = previous(q, 0) + n } let a = count(1..last(u).q)",
        "table u for i in 1..2 { let x = n * 1 m let y = 0 m } table w for p in u "
        "flow f: a in w -> b in t if distance(a, b) < 1 m",
        '@error("no") constraint c: n > 0',
    ],
)
def test_the_shape_of_a_model_rests_on_data(fault, members):
    assert "cannot depend on the decision `n`" in fault(f"var n: int in 0..3 {members}")


def test_what_may_depend_on_decisions(load):
    deployment = load(
        "var n: int in 1..2 let a = sum(i for i in 1..2 if i < n) let b = [3, 4][n] "
        "let both = [n, a] let c = max(2 * i for i in both) constraint d[i in 1..2 if i < n]: b > i"
    )
    assert [*deployment.members] == ["n", "a", "b", "both", "c"]


@pytest.mark.parametrize(
    ("members", "type"),
    [
        ("let q = previous(q, 0) + 1", "int"),
        ("let q = previous(q, 1) + 0.5", "real"),
        ("let q = previous(q, 0) * 0.9 + 1 km", "km"),
        ("let q = max(0, previous(q, 0)) + 1 s", "s"),
        ("let q = previous(r, 0) let r = q + 1 s", "s"),
        ("let q = previous(q, 0)", "int"),
        ("let q = not previous(q, false)", "bool"),
        ("let q: mAh = previous(q, 0)", "mAh"),
    ],
)
def test_a_recurrence_finds_its_type(load, members, type):
    member = load(f"table u for i in 1..3 {{ {members} }}").tables["u"].members["q"]
    (previous,) = (node for node in walk([member.value]) if isinstance(node, model.Previous))
    assert spell(member.type) == type
    assert previous.type.kind == member.type.kind
    assert previous.recursive and member.cycle is not None


def test_a_plain_previous_is_no_recurrence(load):
    member = load("let a[i in 1..3] = previous(b[i], 0) let b[i in 1..3] = i").members["a"]
    assert member.cycle is None and not member.value.recursive


def test_a_function_shares_its_argument_and_renews_its_locals(load):
    text = """fn twice(x) = x + x
    fn total(xs) = sum(x for x in xs)
    deployment d { let a = twice(1 + 2) let b = total(1..2) + total([3]) }"""
    members = load(text).members
    one, other = members["a"].value.args
    assert one is other
    one, other = (total.items.item for total in members["b"].value.args)
    assert one is not other


@pytest.mark.parametrize(
    ("functions", "call", "words"),
    [
        ("fn f(x) = g(x) fn g(x) = f(x)", "f(1)", "calls itself"),
        ("fn f(x: m) = x", "f(1 s)", "`x` of `f`"),
        ("fn f(x) = x + 1 m", "f(1 s)", "in `f` (<text>:1:13)"),
        ("fn f(x) -> s = x", "f(1 m)", "result of `f`"),
        ("fn f(x) = x", "f(1, 2)", "takes 1 argument"),
        ("extern fn f(xs: [km]) -> real", "f([1 s])", "km"),
        (
            "fn f0(x) = x " + " ".join(f"fn f{n + 1}(x) = f{n}(x) + f{n}(x)" for n in range(30)),
            "f30(1)",
            "expand past the limit",
        ),
    ],
    ids=range(7),
)
def test_a_fault_in_a_function_is_shown_at_the_call(faults, monkeypatch, functions, call, words):
    monkeypatch.setattr("iotplan.dsl.check.expressions.MOST_INLINED", 2000)
    (error,) = faults(f"{functions}\ndeployment d {{ let a = {call} }}")
    assert words in error.message and error.place.line == 2


@pytest.mark.parametrize(
    ("function", "words"),
    [
        ("fn f(x) = y", "unknown name"),
        ("fn f(x: m) -> s = x", "result"),
        ("extern fn f(x: text) -> real", "numbers"),
        ("table u { var a: bool }", "no decisions"),
    ],
)
def test_the_top_of_a_file_is_checked_though_unused(fault, function, words):
    assert words in fault(f"{function} deployment d")


def test_a_function_may_name_a_table_of_a_deployment(load, fault):
    text = """fn size(r: t) = r.v
    deployment other
    deployment d { table t { param v: m } table u let a = size(t[1]) }"""
    assert spell(load(text).members["a"].type) == "m"
    assert load(text, deployment="other").name == "other"
    assert "a row of `t`" in fault(text.replace("t[1]", "u[1]"))


def test_types_pass_down_a_long_chain_of_previous(load):
    lets = "".join(f"let a{n} = previous(a{n + 1}, 0) " for n in range(40))
    assert spell(load(f"table u {{ {lets} let a40 = 1 m }}").tables["u"].members["a0"].type) == "m"


def test_a_long_sum_is_shallow_and_keeps_its_signs(load):
    text = "0" + "".join(f" {'+-'[n % 3 == 0]} {n}" for n in range(1, 3000))
    total = load(f"let a = {text}").members["a"].value
    value, depth = {}, {}
    for node in walk([total]):
        depth[node] = 1 + max((depth[child] for child in children(node)), default=0)
        if isinstance(node, model.Constant):
            value[node] = node.value
        else:
            left, right = (value[arg] for arg in node.args)
            value[node] = left + right if node.op == "add" else left - right
    assert value[total] == sum(-n if n % 3 == 0 else n for n in range(3000))
    assert depth[total] < 15


def test_a_long_chain_of_lets(load):
    lets = "".join(f"let a{n} = a{n + 1} + 1 m\n" for n in range(2000))
    order = [item.name for item in load(f"{lets} let a2000 = 0 m").order]
    assert order[:2001] == [f"a{n}" for n in range(2000, -1, -1)]


def test_the_acceptance_cases(shared):
    unsound, folders = set(), ("errors", "language", "traps", "classics", "as-written", "timing")
    for path in (path for name in folders for path in (shared / "cases" / name).glob("*.iot")):
        try:
            load_file(path)
        except Error:
            unsound.add(path.stem)
    assert unsound == {
        *("bare_number", "bits_are_not_hertz", "cycle", "levels_added"),
        *("misspelt", "single_equals", "units_added"),
    }
