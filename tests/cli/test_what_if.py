"""The what-if flags and `diff` as the command gives them, and a stored plan as data."""

import json
from pathlib import Path

import pytest

import iotplan
from iotplan.cli import run

MODEL = """deployment d {
  param wanted = 1
  table poles from "poles.csv" {
    param rent: USD/year
    var used: bool
    let share[t in 1..2]: % = used / t
  }
  table sensors from "sensors.csv"
  constraint enough: count(p.used for p in poles) >= wanted
  minimize rent = sum(p.rent for p in poles if p.used)
}"""


@pytest.fixture(autouse=True)
def command(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("m.iot").write_text(MODEL)
    Path("poles.csv").write_text("id,rent\np3,240\np4,100\n")
    Path("sensors.csv").write_text("id,x\ns1,0\n")

    def command(*arguments, code=0):
        assert run(arguments) == code
        return "".join(capsys.readouterr()[: 1 + (code == 2)])

    Path("old.json").write_text(command("solve", "m.iot", "--json"))
    return command


def test_why_not_is_a_sentence_and_a_key(command):
    asking = ("explain", "m.iot", "--why-not", 'poles["p3"].used')
    said = command(*asking, "--report", "page.html")
    assert "rent would be 140 USD/year more" in said and "p3 would replace p4" in said
    assert "p3 would replace p4" in Path("page.html").read_text()
    answer = json.loads(command(*asking, "--json"))["why_not"]
    assert (answer["status"], answer["objective"], answer["instead_of"]) == ("optimal", 240, 100)


def test_an_impossible_condition_gives_its_conflict(command):
    result = json.loads(command("explain", "m.iot", "--why-not", "rent < 50 USD/year", "--json"))
    assert {entry["constraint"] for entry in result["why_not"]["conflict"]} == {"enough", "why-not"}


def test_require_goes_with_every_command_that_takes_set(command):
    rule = ("--require", 'poles["p3"].used', "--require", "wanted < 2")
    assert "rent = 240" in command("solve", "m.iot", *rule)
    assert "`require-1`" in command("check", "m.iot", "--plan", "old.json", *rule, code=1)
    assert "require_1" in command("compile", "m.iot", "--to", "lp", *rule)
    assert "from 2 to 1" in command("repair", "m.iot", "--set", "wanted=2", *rule)
    sweep = ("sweep", "m.iot", "--over", "wanted=1..2", "--workers", "1", "-o", "runs.csv")
    runs = json.loads(command(*sweep, *rule, "--json"))["runs"]
    assert [each["objective"] for each in runs] == [240, None]
    assert "the model changed" in command(*sweep, code=2)


@pytest.mark.parametrize(
    ("condition", "words"),
    [
        ("rent <=", "--require:1:6: error: this condition is not complete"),
        ("true minimize 3", "more than a condition"),
        ("true } deployment e {", "more than a condition"),
        ("1 < wnted", "--require:1:5: error: unknown name `wnted`"),
        ("rent", "must be a truth value"),
        (" ", "needs a condition"),
    ],
)
def test_a_faulty_condition_is_shown_where_it_is(command, condition, words):
    assert words in command("solve", "m.iot", "--require", condition, code=2)


def test_diff_lists_objectives_decisions_params_and_rows(command):
    Path("sensors.csv").write_text("id,x\ns1,0\ns2,0\n")
    Path("m.iot").write_text(MODEL.replace("USD/year", "USD/day"))
    Path("poles.csv").write_text("id,rent [USD/year]\np7,36.525\np4,100\n")
    Path("new.json").write_text(command("solve", "m.iot", "--from", "old.json", "--json"))
    found = json.loads(command("diff", "old.json", "new.json", "--json"))["differences"]
    assert [(d["kind"], d["name"], *d["index"], d["to"]) for d in found] == [
        ("objective", "rent", 0.1),
        ("decision", "poles.used", "p7", True),
        ("decision", "poles.used", "p4", False),
        ("decision", "poles.used", "p3", None),
        ("param", "poles.rent", "p7", 0.1),
        ("param", "poles.rent", "p3", None),
        ("param", "sensors.id", "s2", "s2"),
    ]
    command("diff", "old.json", "new.json", "--report", "page.html")
    assert "p7 will replace p4" in Path("page.html").read_text()
    assert "would replace" in command(
        "diff", "old.json", "new.json", "--report", "new.json", code=2
    )
    assert "do not differ" in command("diff", "new.json", "new.json")


def test_a_stored_plan_is_data():
    plan = iotplan.loads("""deployment again {
      table built from "old.json#poles" if used { param used: bool  param rent: USD/day }
      table shares from "old.json#poles.share" if poles == "p4" {
        param poles: text
        param value: real
      }
      table whole from "old.json#values" { param wanted: int }
    }""").solve()
    assert plan["built"] == [{"id": "p4", "used": True, "rent": pytest.approx(100 / 365.25)}]
    assert [row["value"] for row in plan["shares"]] == [1, 0.5]
    assert plan["whole"][0]["wanted"] == 1


@pytest.mark.parametrize(("part", "words"), [("", "name a table"), ("#pole", "mean `poles`")])
def test_a_plan_as_data_needs_one_of_its_tables(part, words):
    with pytest.raises(iotplan.Error, match=words):
        iotplan.loads(f'deployment d {{ table t from "old.json{part}" }}').solve()
