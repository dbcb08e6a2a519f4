"""Each spelling is recognised, and keeps the optimum that Z3 finds for the model as written."""

import pytest
from spelled_out_models import SPELLINGS

import iotplan
from iotplan.compiler.ir.global_rule import Global
from iotplan.compiler.reformulate.chain import FOR_NATIVE_FORMS, reformulated


@pytest.mark.parametrize("name", SPELLINGS)
def test_a_spelling(name):
    body, expected = SPELLINGS[name]
    model = iotplan.loads(f"deployment d {{ {body} }}")
    found = reformulated(model.ground()._problem, FOR_NATIVE_FORMS).problem
    names = {node.name for node in found.nodes if isinstance(node, Global)} - {"all_different"}
    assert names == ({expected} if expected else set())
    plans = [model.solve(solver=solver, threads=1) for solver in ("z3", "cpsat", "highs")]
    assert [plan.status for plan in plans] == ["optimal"] * 3
    assert [plan.objective for plan in plans] == pytest.approx([plans[0].objective] * 3)
