"""`use` and `extends`."""

import pytest
from systems import make_link

from iotplan.dsl import model
from iotplan.dsl.check.typerules import spell

KIT = """let gain = 2
fn double(x) = gain * x + 0 m
table parts { param cost: USD }
deployment base {
  param reach = 1.5 km
  table nodes from "nodes.csv" if size > 0 {
    param size: int
    var on: bool
    let far = x > gain * reach
  }
  constraint some: any(n.on for n in nodes)
  minimize cost = count(n.on for n in nodes)
}"""


@pytest.fixture
def extend(standard, load):
    standard(KIT)
    return lambda members: load(f"use kit deployment d extends kit.base {{ {members} }}")


def test_origins_and_paths(extend, tmp_path):
    deployment = extend("param mine = 1")
    assert deployment.bases == ("kit.base",)
    assert [m.origin for m in deployment.members.values()] == ["kit.base", "kit.base", ""]
    assert deployment.tables["nodes"].source.path == tmp_path / "stdlib/kit/nodes.csv"
    assert len(deployment.sources) == 2


def test_the_base_sees_a_replacement_which_keeps_its_type(extend):
    deployment = extend("param reach = 500 m")
    reach = deployment.members["reach"]
    assert (spell(reach.type), reach.value.value) == ("km", 500)
    assert deployment.tables["nodes"].members["far"].value.args[1].args[1].member is reach


def test_a_new_name_captures_nothing_of_the_base(extend):
    deployment = extend('param gain = "mine" param x = true')
    x, product = deployment.tables["nodes"].members["far"].value.args
    assert isinstance(x, model.Attribute) and product.args[0].member.origin == "kit"


def test_objectives_are_replaced_and_their_names_stay(extend):
    assert [o.sense for o in extend("").objectives] == ["minimize"]
    (objective,) = extend("maximize cost").objectives
    assert (objective.sense, objective.name) == ("maximize", "cost")


def test_a_table_keeps_its_members_and_new_rows_drop_its_filter(extend):
    kept = extend("table nodes { param on = true }").tables["nodes"]
    assert kept.condition and kept.members["on"].role == "param"
    replaced = extend('device nodes from "book.xlsx#Sheet"').tables["nodes"]
    assert (replaced.condition, replaced.keyword) == (None, "device")
    assert [*replaced.members] == ["size", "on", "far"]
    assert replaced.source.path.name == "book.xlsx#Sheet"


def test_indices_replace_columns_and_columns_indices(load):
    text = """deployment a { table t { param k: int let z = k } }
    deployment b extends a { table t for k in 1..2, j in ["p"] let one = t[1, "p"].z }
    deployment c extends b { table t from "t.csv" }"""
    roles = {
        name: {m.name: m.role for m in load(text, deployment=name).tables["t"].members.values()}
        for name in "bc"
    }
    assert roles["b"] == {"k": "index", "j": "index", "z": "let"}
    assert roles["c"] == {"k": "param", "j": "param", "z": "let"}


def test_a_replacement_that_breaks_a_standard_base_is_blamed(standard, faults):
    standard(KIT)
    (error,) = faults("use kit deployment d extends kit.base {\n let reach = 1 s }")
    assert (error.place.file, error.place.line) == ("<text>", 2)
    assert "kit.iot:9" in error.message


def test_a_module_gives_functions_constants_and_types(standard, load, faults):
    standard(KIT)
    members = load(
        "use kit deployment d { var kit: kit.parts let b = kit.cost "
        "let a = kit.double(1 m) * kit.gain }"
    ).members
    assert members["a"].value.args[0].place.file == "<text>"
    assert spell(members["b"].type) == "USD"
    (error,) = faults("use kit deployment d {\n let a = kit.double(1 s) }")
    assert (error.place.file, error.place.line) == ("<text>", 2)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("use kat deployment d", "`kit`"),
        ("deployment d { let a = kit.gain }", "add `use kit`"),
        ("use kit deployment d { let a = kit.doubel(1) }", "`double`"),
        ("use kit deployment d extends base", "kit.base"),
        ("deployment a extends b deployment b extends a", "cycle"),
        ('use "absent.iot" as a deployment d', "no file"),
        ('use "loop.iot" as a deployment d', "cycle"),
        ("use kit deployment d extends kit.base { param reach = 5 }", "`5 km`"),
    ],
)
def test_error(standard, fault, tmp_path, text, words):
    standard(KIT)
    (tmp_path / "loop.iot").write_text('use "loop.iot" as again')
    assert words in fault(text)


def test_choosing_a_deployment(load, fault):
    text = "deployment one deployment two"
    assert (load(text).name, load(text, deployment="one").name) == ("two", "one")
    assert "`two`" in fault(text, deployment="twoo")


def test_paths_are_relative_to_the_file_that_names_them(load, tmp_path):
    (tmp_path / "parts").mkdir()
    (tmp_path / "parts" / "b.iot").write_text('deployment b { table t from "t.csv" }')
    deployment = load('use "parts\\b.iot" as b deployment d extends b.b')
    assert deployment.tables["t"].source.path == tmp_path / "parts" / "t.csv"


@pytest.mark.parametrize("path", ["../t.csv", "link/t.csv", "link#/../inside.csv"])
def test_a_root_confines_a_model(standard, load, fault, tmp_path, path):
    standard(KIT)
    root = tmp_path / "root"
    root.mkdir()
    make_link(root / "link", tmp_path)
    assert load('use kit deployment d { table t from "root/t.csv" }', root=root).tables["t"]
    assert "outside" in fault(f'deployment d {{ table t from "root/{path}" }}', root=root)
    assert "outside" in fault(f'use "root/{path}" as u deployment d', root=root)
