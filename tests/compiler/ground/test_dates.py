"""Moments, from cells and settings to results. All dates are invented."""

import json
from datetime import UTC, datetime

import pytest

import iotplan

TABLE = "table t { param at: time }"


def solve(body, cells=("2026-03-01 08:00", "2026-03-02 10:30"), solver="auto", **params):
    model = iotplan.loads(f"deployment d {{\n{TABLE}\n{body}\n}}")
    return model.solve(data={"t": {"at": list(cells)}}, params=params, solver=solver, threads=1)


@pytest.mark.parametrize(
    ("cell", "shown"),
    [
        ("2026-03-13T08:05:09.123456789Z", "2026-03-13T08:05:09.123+00:00"),
        ("2026-03-13 08:05 -0330", "2026-03-13T08:05:00-03:30"),
        ("2026-03-13 08:05:00 UTC", "2026-03-13T08:05:00+00:00"),
        ("2026/3/13 8:05", "2026-03-13T08:05:00"),
        ("2026-03-12 24:00", "2026-03-13T00:00:00"),
        ("13.3.26 8.05", "2026-03-13T08:05:00"),
        ("3/13/2026 12:05 a.m.", "2026-03-13T00:05:00"),
        ("Friday, March 13th, 2026 at 8 PM", "2026-03-13T20:00:00"),
        ("Fri, 13 Mar 2026 08:05:00 GMT", "2026-03-13T08:05:00+00:00"),
        ("13-Mar-26", "2026-03-13T00:00:00"),
        ("13. März 2026", "2026-03-13T00:00:00"),
        ("3/3/2026", "2026-03-03T00:00:00"),
        ("20260313:0810", "2026-03-13T08:10:00"),
        (20260313, "2026-03-13T00:00:00"),
        (1773389100, "2026-03-13T08:05:00+00:00"),
        (1773389100500, "2026-03-13T08:05:00.500+00:00"),
        (datetime(1960, 3, 13, 8, 5, tzinfo=UTC), "1960-03-13T08:05:00+00:00"),
        ("9999-12-31", "9999-12-31T00:00:00"),
    ],
)
def test_a_cell_is_shown_in_iso_8601(cell, shown):
    assert solve("", [cell])["t"][0]["at"] == shown


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["1.3.2026"], "day or its month first"),
        (["13/3/2026", "3/14/2026"], "with the day first .*13/3/2026.* month first"),
        (["2026-02-30"], "does not exist"),
        (["2026-03-01 25:00"], "does not exist"),
        (["26-03-01"], "which part is its year"),
        (["08:00"], "not a date"),
        ([46082.5], "is a number"),
        (["2026-03-01 08:00+01:07"], "no time zone"),
        (["2026-03-01 08:00", "2026-03-01 08:00Z"], "has an offset"),
    ],
)
def test_a_cell_that_is_no_sure_moment_is_an_error(cells, message):
    with pytest.raises(iotplan.Error, match=message):
        solve("", cells)


def test_moments_with_offsets_meet_in_utc_and_keep_their_clocks():
    body = """
      let latest = max(r.at for r in t)
      let sooner = min(t[1].at, t[2].at) - 90 min
      let same = [t[1].at in [r.at for r in t if r.index > 1], all_different(r.at for r in t)]
      table pairs for a in t, b in t if a.at == b.at and a != b
      let gaps: [h] = [r.at - t[1].at for r in t]
    """
    plan = solve(body, ["2026-03-02T01:00+05:30", "2026-03-01T14:00-07:00", "2026-03-01T19:30Z"])
    assert plan["latest"] == "2026-03-01T14:00:00-07:00"
    assert plan["sooner"] == "2026-03-01T23:30:00+05:30"
    assert (plan["same"], len(plan["pairs"]), plan["gaps"]) == ([True, False], 2, [0, 1.5, 0])
    assert json.loads(plan.to_json())["values"]["latest"] == plan["latest"]


@pytest.mark.parametrize("solver", ["cpsat", "highs", "z3"])
def test_decisions_may_pick_a_moment_and_shift_it(solver):
    body = """
      param due: time
      var visit: t
      var wait: h in 0 h .. 30 h step 30 min
      let done = visit.at + wait
      constraint on_a_monday: visit.at.weekday == 1
      constraint in_time: done <= due
      maximize slack: h = done - time("2026-03-01")
    """
    plan = solve(body, solver=solver, due="2 Mar 2026 12:10")
    assert (plan["wait"], plan["done"], plan["slack"]) == (1.5, "2026-03-02T12:00:00", 36)


def test_a_recurrence_steps_through_moments():
    body = """table steps for k in 1..3 {
      let at = previous(at, time("2024-02-27")) + 1 day
      let gap: h = at - previous(at, at)
      let day = at.day
    }"""
    assert [(row["day"], row["gap"]) for row in solve(body)["steps"]] == [
        (28, 0),
        (29, 24),
        (1, 24),
    ]


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ('let a = t[1].at < time("2026-03-01T08:00Z")', "offset from UTC meets one without"),
        ('let a = max(t[1].at, time("2026-03-01T08:00Z"))', "offset from UTC meets one without"),
        ("let a = t[1].at + 5", "needs a unit"),
        ("let a = t[1].at + 5 m", "must be a value in s"),
        ("let a = t[1].at + 9000 year", "years 1 to 9999"),
        ("let a = 2 * t[1].at", "this is a moment"),
        ("let a = t[1].at > 0", "cannot compare"),
        ('let a = t[1].at > "2026-03-01"', r'is written `time\("'),
        ("let a = t[1].at.second", "its parts are year"),
        ("let a = time(t[1].id)", "a text in quotes"),
        ("let a = 2026-11-12", r'time\("2026-11-12"\)'),
        ("let a = 2026 - 03 - 01", "not a date"),
        ("minimize t[1].at", "cannot minimize a moment"),
    ],
)
def test_what_a_moment_cannot_do(body, message):
    with pytest.raises(iotplan.Error, match=message):
        solve(body)


def test_older_models_keep_their_names_and_sums():
    text = """
      fn time(n) = 2 * n
      deployment d {
        table time for file in 1..2 { let twice = time(file) }
        var pick: time
        let left = 2026 - 11 - 12
        maximize pick.twice + pick.file
      }"""
    plan = iotplan.loads(text).solve(threads=1)
    assert (plan["pick"], plan["left"]) == ("2", 2003)


def test_a_picked_moment_may_be_shifted_by_nothing():
    plan = solve("param wait = 0 min var v: t maximize v.at + wait - t[1].at")
    assert plan.objective == 26.5 * 3600
