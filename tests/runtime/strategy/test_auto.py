"""`auto` does not stay with a solver that can take a model but not settle it."""

import numpy as np
import pytest

import iotplan

EVEN_LIVES = """
deployment fair {
  table nodes for i in 1..12 {
    var load: int in 0..20
    let life = 100 + 17 * mod(i * 7, 9) - load * (2 + mod(i, 3))
  }
  constraint work: sum(n.load for n in nodes) == 120
  let usual = mean(n.life for n in nodes)
  minimize spread = sqrt(mean((n.life - usual)^2 for n in nodes))
}
"""


def test_scip_settles_what_dp_takes_but_cannot_close():
    plan = iotplan.loads(EVEN_LIVES).solve(threads=2, time_limit=120)
    assert any(note.startswith("auto chose dp") for note in plan.notes)
    assert (plan.status, plan.solver) == ("optimal", "scip")
    assert plan.objective == pytest.approx(np.std([node["life"] for node in plan["nodes"]]))
