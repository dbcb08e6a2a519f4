"""Limits that are quick to pass, some of them made small. `past_limits.py` tries them all."""

import gzip
import json

import numpy as np
import pytest
from stress.past_limits import fault_in
from systems import posix

import iotplan
from iotplan.compiler.linear.pipeline import linearize
from iotplan.dsl import limits
from iotplan.runtime.core.result import Result
from iotplan.runtime.data import open_file, open_files
from iotplan.runtime.data.files import paths
from iotplan.runtime.output import plan_json
from iotplan.runtime.strategy import dispatch


def ground(members, **options):
    return iotplan.loads(f"deployment d {{\n{members}\n}}", **options).ground()._problem


@pytest.mark.parametrize("name", ["files_that_use_one_another", "nested_rows", "pairs_that_differ"])
@posix
def test_a_refusal_has_its_limit_its_place_and_its_cure(name, tmp_path):
    assert fault_in(name, tmp_path)[0] is None


def test_the_files_of_a_table_count_together_and_unpacked(tmp_path, monkeypatch):
    for name in "ab":
        (tmp_path / f"{name}.gz").write_bytes(gzip.compress(b"v\n" + b"1\n" * 499))
    monkeypatch.setattr(limits, "TABLE_BYTES", 2000)
    assert open_files([tmp_path / "*.gz"]).size == 998
    monkeypatch.setattr(limits, "TABLE_BYTES", 1999)
    with pytest.raises(iotplan.Error, match="the limit for one table"):
        open_files([tmp_path / "*.gz"])
    monkeypatch.setattr(paths, "_MOST_MATCHES", 1)
    with pytest.raises(iotplan.Error, match="matches far more than"):
        open_files([tmp_path / "*.gz"])


@pytest.mark.parametrize("vertex", ["1,2", "1.5, 2, 30"])
def test_the_vertices_of_kml_are_counted_before_it_is_parsed(vertex, tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "SHAPE_VERTICES", 4)
    text = (
        "<kml><Placemark><LineString><coordinates>{}</coordinates></LineString></Placemark></kml>"
    )
    (path := tmp_path / "a.kml").write_text(text.format(f"{vertex} " * 4))
    assert open_file(path).size == 1
    path.write_text(text.format(f"{vertex} " * 5))
    with pytest.raises(iotplan.Error, match="more than 4 vertices"):
        open_file(path)


def test_a_filter_near_the_limit_is_counted_exactly(monkeypatch):
    members = "var v[a in 1..100, b in 1..100 if mod(a + b, 2) == 0]: bool"
    monkeypatch.setattr(limits, "INSTANCES", 5000)
    monkeypatch.setattr("iotplan.compiler.ground.values.within_limit.__defaults__", (5000,))
    assert ground(members).decisions[0].size == 5000
    with pytest.raises(iotplan.Error, match="5,050 instances"):
        ground(members.replace("a in 1..100", "a in 1..101"))


@pytest.mark.parametrize(("length", "calls"), [(2, 5001), (5, 500)])
def test_the_lists_from_a_function_count_together(length, calls, monkeypatch):
    """Those that are far too long are refused on a sample."""
    monkeypatch.setattr(limits, "INSTANCES", 10_000)
    text = "extern fn f(i: int) -> [real]\ndeployment d { let v[i in 1..6000] = f(i) }"
    made = []
    model = iotplan.loads(text, functions={"f": lambda i: made.append(i) or [0.0] * length})
    with pytest.raises(iotplan.Error, match="more than 10,000 items together"):
        model.ground()
    assert calls <= len(made) <= calls + 500 * (length == 2)


def test_the_first_lack_of_memory_ends_the_grounding():
    calls = []

    def hungry(x):
        calls.append(x)
        raise MemoryError

    text = "extern fn f(x: real) -> real\ndeployment d {\nlet a = f(1)\nlet b = a + 1\n}"
    with pytest.raises(iotplan.Error, match="not enough memory for `a`") as raised:
        iotplan.loads(text, functions={"f": hungry}).ground()
    assert (len(raised.value.errors), len(calls)) == (1, 1)


def test_too_many_pairs_leave_the_solver_that_needs_none(monkeypatch):
    monkeypatch.setattr(limits, "PAIRS", 5)
    jobs = "var s[i in 1..4]: int in 0..9\nconstraint c: no_overlap(during(s[i], 2) for i in 1..4)"
    reasons = dispatch.refusals(ground(jobs))
    assert reasons["cpsat"] is None
    assert "6 pairs of items" in reasons["highs"].message


def test_a_sum_that_many_rows_may_pick_is_written_out_once():
    program = linearize(
        ground("""var x[k in 1..2, i in 1..500]: real in 0..1
        let total[k in 1..2] = sum(x[k, i] for i in 1..500)
        var pick[j in 1..500]: int in 1..2
        maximize sum(total[pick[j]] for j in 1..500)""")
    )
    assert sum(len(rows.forms.columns) for rows in program.rows) < 10_000


def test_json_is_written_in_pieces_however_its_rows_are_nested(monkeypatch):
    problem = ground("table t for i in 1..20 { let v[j in 1..9] = inf if j == 1 else j / 2 }")
    result = Result(problem, "feasible", "", {})
    whole = "".join(plan_json.json_chunks(result))
    monkeypatch.setattr(plan_json, "_ROWS_AT_ONCE", 20)
    pieces = list(plan_json.json_chunks(result))
    assert "".join(pieces) == whole
    assert max(piece.count('"j"') for piece in pieces) == 18
    values = [entry["value"] for entry in json.loads(whole)["values"]["t"][0]["v"]]
    assert values == ["inf", *np.arange(2, 10) / 2]
