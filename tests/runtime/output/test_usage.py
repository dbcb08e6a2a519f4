import pytest

import iotplan
from iotplan.runtime.output.usage import Usage

MODEL = """
deployment d {
  device nodes for k in 1..3 {
    var built: bool
    constraint fixed: built == (k < 3)
  }
  table plain for k in 1..2
  flow links: a in nodes -> b in nodes if a.k < b.k { %s }
}
"""


def used(body, name):
    result = iotplan.loads(MODEL % body).solve(threads=1)._result
    mask = Usage(result).used(result.problem.deployment.tables[name])
    return None if mask is None else mask.tolist()


def test_a_row_is_used_if_a_switch_of_its_own_is_on():
    assert used("", "nodes") == [True, True, False]
    assert used("", "plain") is None


@pytest.mark.parametrize(
    ("body", "expected"),
    [
        ("", [True, False, False]),
        ("var sf: int in 7..12", [True, False, False]),
        ("var power: dBm in -40 dBm .. 40 dBm", [True, False, False]),
        ("let open = not b.built", [False, True, True]),
        ("let _helper = b.built\n let open = not b.built", [False, True, True]),
        ("var load: int in 0..5\n constraint c: load == a.k - 1", [False, False, True]),
        (
            "var on: bool\n var slot: int in 0..5\n constraint c: slot == 2 and on == (a.k == 1)",
            [True, True, False],
        ),
    ],
)
def test_a_flow_is_in_use_by_its_own_decisions_or_else_by_its_ends(body, expected):
    assert used(body, "links") == expected
