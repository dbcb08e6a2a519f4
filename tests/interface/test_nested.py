"""Deployments as members, from the text of a model to the plan and back."""

import csv
import json
from pathlib import Path

import pytest

import iotplan
import iotplan.examples
from iotplan.cli import run
from iotplan.dsl.format.formatter import format_source
from iotplan.dsl.parse.source import Source

# The data is invented.
MASTS = """\
deployment rack {
  param slots = 2
  table kinds { param gain, price: int }
  table bays for b in 1..slots {
    var kind: kinds
    let so_far = previous(so_far, 0) + kind.gain
    let place = index
  }
  var spare[b in 1..2]: bool
  constraint stocked: count(spare[b] for b in 1..2) == 1
  let gain = last(b.so_far for b in bays)
  minimize price = sum(b.kind.price for b in bays)
}

deployment valley {
  param budget = 11
  table hills {
    param room, extra: int
    var used: bool
    deployment mast extends rack if used {
      let slots = room
      table kinds {
        param base: int
        let gain = base * (1 + extra)
        | id   | base | price |
        | whip | 1    | 1     |
        | yagi | 5    | 4     |
      }
    }
    | id   | room | extra |
    | crag | 3    | 0     |
    | tor  | 2    | 1     |
    | fell | 9    | 0     |
  }
  deployment office {
    var lit: bool
    constraint on: lit
    deployment desk if budget > 20 {
      var legs: int in 3..3
    }
  }
  constraint affordable: sum(h.mast.price for h in hills if h.used) <= budget
  maximize sum(h.mast.gain for h in hills if h.used)
}
"""


def solved(text, **options):
    return iotplan.loads(text).solve(threads=1, **options)


def errors_of(text, **options):
    with pytest.raises(iotplan.Error) as caught:
        solved(text, **options)
    return caught.value.errors


@pytest.fixture(scope="module")
def masts():
    return solved(MASTS)


def test_each_row_has_its_own_rows_chains_and_positions(masts):
    assert (masts.status, masts.objective) == ("optimal", 23)
    crag, tor, fell = masts["hills"]
    assert [(b["id"], b["kind"], b["so_far"], b["place"]) for b in tor["mast"]["bays"]] == [
        ("1", "yagi", 10, 1),
        ("2", "yagi", 20, 2),
    ]
    assert [bay["so_far"] for bay in crag["mast"]["bays"]] == [1, 2, 3]
    assert fell["mast"] is None


def test_results_have_one_shape_in_json_and_in_python(masts):
    values = masts.to_dict()["values"]
    assert values["office"] == masts["office"] == {"lit": True, "desk": None}
    assert values["hills"] == masts["hills"]
    assert masts["office.lit"] is True
    assert set(values["hills"][0]["mast"]) == {"slots", "gain", "price", "spare", "kinds", "bays"}


def test_frames_and_files_name_the_owner_and_leave_out_what_is_off(masts, tmp_path):
    bays = masts.frame("hills.mast.bays")
    assert list(zip(bays["hills"], bays["id"], strict=True)) == [
        *(("crag", "1"), ("crag", "2"), ("crag", "3"), ("tor", "1"), ("tor", "2"))
    ]
    assert list(masts.frame("hills.mast.spare").columns) == ["hills", "b", "value"]
    masts.write(tmp_path)
    with (tmp_path / "hills.mast.csv").open(encoding="utf-8-sig") as file:
        assert [(r["hills"], r["gain"]) for r in csv.DictReader(file)] == [
            ("crag", "3"),
            ("tor", "20"),
        ]
    masts.report(tmp_path / "page.html")
    assert "hills.mast.bays" in (tmp_path / "page.html").read_text(encoding="utf-8")


def test_a_stored_plan_is_checked_whole(masts, tmp_path, capsys):
    model, stored = tmp_path / "masts.iot", tmp_path / "plan.json"
    model.write_text(MASTS)
    stored.write_text(masts.to_json())
    assert run(["check", str(model), "--plan", str(stored)]) == 0
    edited = masts.to_dict()
    del edited["internal"]
    for entry in edited["values"]["hills"][1]["mast"]["spare"]:
        entry["value"] = True
    stored.write_text(json.dumps(edited))
    assert run(["check", str(model), "--plan", str(stored)]) == 1
    assert "hills.mast.stocked[tor]" in capsys.readouterr().out


def test_settings_and_data_take_the_dotted_path():
    plan = solved(MASTS, params={"budget": 21, "hills.mast.kinds.price": 3})
    assert plan["office"]["desk"] == {"legs": 3}
    assert plan.objective == 35
    kinds = [{"id": "dish", "base": 10, "price": 5}]
    assert solved(MASTS, data={"hills.mast.kinds": kinds}).objective == 40
    (error,) = errors_of(MASTS, data={"hills.mast": kinds})
    assert "there is no table `hills.mast`" in error.message


def test_the_formatter_keeps_a_nested_layout():
    assert format_source(Source("masts.iot", MASTS)) == MASTS


@pytest.mark.parametrize(
    "test", ["site == self_site", "name == self_name", "number == n + 0 * number"]
)
def test_each_owner_reads_its_own_lines_of_a_file(test):
    plan = solved(f"""deployment d {{
      table sites for n in 1..3 {{
        let self_site = self
        let self_name = id
        deployment log {{
          table readings if {test} {{
            param site: sites
            param name: text from "site"
            param number: int from "site"
            param value: int
            | site | value |
            | 3    | 30    |
            | 1    | 10    |
            | 3    | 31    |
          }}
          let all_values = [r.value for r in readings]
        }}
      }}
    }}""")
    assert [site["log"]["all_values"] for site in plan["sites"]] == [[10], [], [30, 31]]


def test_ids_name_rows_of_the_same_owner():
    text = """deployment d {
      table sites for n in 1..2 {
        deployment net {
          table parts for p in ["a", "b"] { let size = n * (10 if p == "a" else 20) }
          table uses {
            param part: parts
            | part |
            | b    |
          }
          param usual: parts = "a"
          let sizes = [uses[1].part.size, usual.size, parts["b"].size]
        }
      }
    }"""
    assert [s["net"]["sizes"] for s in solved(text)["sites"]] == [[20, 10, 20], [40, 20, 40]]
    plan = solved(text, params={"sites.net.usual": "b"})
    assert [s["net"]["sizes"][1] for s in plan["sites"]] == [20, 40]


def test_nothing_undefined_in_a_deployment_that_is_off_rules_the_plan_out():
    plan = solved("""deployment d {
      var on: bool
      var n: int in 0..0
      deployment part if on {
        var empty: int in 3..2
        let share = 1 / n
        deployment deeper { constraint never: false }
      }
      maximize on
    }""")
    assert (plan.status, plan.objective, plan["part"]) == ("optimal", 0, None)


def test_a_decision_may_choose_whose_deployment_is_read():
    plan = solved("""deployment d {
      table sites for n in 1..4 {
        deployment net if n != 4 { table parts for k in 1..n { let size = k } }
      }
      var site: sites
      maximize sum(p.size for p in site.net.parts)
    }""")
    assert (plan.objective, plan["site"]) == (6, "3")


def test_a_deployment_given_again_keeps_its_members():
    plan = solved("""deployment a {
      param size = 1
      deployment inner { param k = 2  let total = k + size }
    }
    deployment b extends a {
      deployment inner { param k = 20  param size = 300  let own = size }
    }""")
    assert (plan["inner.total"], plan["inner.own"]) == (21, 300)


def test_a_function_takes_rows_of_each_copy_of_a_table():
    plan = solved("""fn twice(row: items) = 2 * row.n
    deployment base { table items for n in 1..2  let total = sum(twice(i) for i in items) }
    deployment d extends base { deployment inner extends base { table items for n in 1..3 } }""")
    assert (plan["total"], plan["inner.total"]) == (6, 12)


SOLAR = """use solar
deployment d extends solar.schedule {
  table tasks for k in 1..2 { let quality = k  let current = k * 1 mA }
  table weather for k in 1..2 { let irradiance = 0 W/m^2 }
  %s
}"""


def test_a_param_follows_the_decision_that_its_default_reads():
    plan = solved(SOLAR % "var start: mAh in 0 mAh .. 900 mAh  param panel_area = 0 m^2")
    assert plan.status == "infeasible"
    plan = solved(SOLAR % "var capacity: mAh in 0 .. 5 Ah  param finish = 0 mAh  minimize capacity")
    assert plan.objective == pytest.approx(201)
    assert [note for note in plan.notes if "spills at once" in note]


def test_an_input_check_that_comes_to_read_a_decision_constrains_it():
    plan = solved(
        SOLAR % "var panel_area: m^2 in -1 m^2 .. 1 m^2  param finish = 0 mAh  minimize panel_area"
    )
    assert plan.objective == pytest.approx(0)


@pytest.mark.parametrize(
    ("member", "words"),
    [
        ("var slots_per_row: int in 1..2", "`slots_per_row` must be data"),
        ("param charge_efficiency = 120 %", "must be from 0 to 100 %"),
        ("let capacity = 3 m", "does not suit"),
    ],
)
def test_an_error_in_a_base_is_one_error_at_the_line_that_caused_it(member, words):
    (error,) = errors_of(SOLAR % member)
    assert (error.place.file, error.place.line) == ("<text>", 5)
    assert words in error.message
    assert "solar.iot:" in error.message


def test_what_a_base_lacks_is_shown_where_the_base_is_named():
    errors = errors_of("use solar\ndeployment d {\n deployment run extends solar.schedule\n}")
    assert {error.place.line for error in errors} == {3}
    assert "--data run.tasks=FILE" in str(errors[0]) + str(errors[1:])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("deployment a { deployment b extends a }", "holds itself"),
        ("deployment a if true", "only a deployment that is a member"),
        ("deployment a { deployment b { let n = 1 }  let c = b }", "as in `b.n`"),
        ("deployment a { deployment b { let size = 1 }  let c = b.sise }", "did you mean `size`"),
        ("deployment a { deployment b { let n = 1 }  let c = n }", "write `b.n`"),
        ("deployment a { deployment b extends c  let n = b.n }", "no deployment `c`"),
        ("deployment a { deployment b if 3 }", "must be a truth value"),
        ("deployment a { deployment b if b.on { var on: bool } }", "cycle"),
        ("deployment b { let m = n } deployment a { let n = 1  deployment c extends b }", "`n`"),
        ("table t for n in 1..2 { deployment b } deployment a", "holds no deployments"),
        ("deployment a { deployment b if false { let n = 1 }  let c = b.n }", "false on the data"),
        ("deployment a {" * 30 + "}" * 30, "limit of 20 levels"),
    ],
)
def test_mistakes_are_named(text, words):
    (error,) = errors_of(text)
    assert words in str(error)


@pytest.mark.parametrize(
    ("example", "deployment", "value"),
    [
        ("farmer", "for_all_years", 108390),
        ("farmer", "for_the_mean", 107240),
        ("gateways_failing", "orchard", 830),
        ("whole_farm", "together", 95.15414),
        ("whole_farm", "in_turn", 101.23108),
    ],
)
def test_the_examples(example, deployment, value):
    path = Path(iotplan.examples.__file__).parent / example / f"{example}.iot"
    plan = iotplan.load(path, deployment=deployment).solve(threads=1, time_limit=300)
    assert (plan.status, plan.objectives[-1].value) == ("optimal", pytest.approx(value))
