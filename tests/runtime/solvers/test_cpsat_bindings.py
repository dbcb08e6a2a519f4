import pytest

import iotplan

COUNT = """deployment d {
  var on[i in 1..4]: bool
  constraint apart[i in 1..3]: not (on[i] and on[i + 1])
  maximize count(on[i] for i in 1..4)
}"""


def test_an_or_tools_without_the_expected_internals_is_refused_and_auto_goes_on(monkeypatch):
    monkeypatch.delattr("ortools.sat.python.cp_model_helper.SolveWrapper")
    with pytest.raises(iotplan.Error, match="this version of OR-Tools"):
        iotplan.loads(COUNT).solve(solver="cpsat")
    plan = iotplan.loads(COUNT).solve(threads=1)
    assert (plan.status, plan.objective) == ("optimal", 2)
