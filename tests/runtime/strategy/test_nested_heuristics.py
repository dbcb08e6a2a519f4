"""A standard deployment's heuristics and proofs serve it where it is a member."""

import pytest

import iotplan

# Sensors and targets on two rings. The data is invented.
RING = """use sleep
deployment ring extends sleep.schedule {
  param size = 40
  device sensors for n in 1..size {
    let x = 100 m * cos(2 * pi * n / size)
    let y = 100 m * sin(2 * pi * n / size)
    param range = 70 m
    let life = 3 + mod(n * n, 5)
  }
  table targets for n in 1..9 {
    let x = 80 m * cos(2 * pi * n / 9)
    let y = 80 m * sin(2 * pi * n / 9)
  }
}
"""


def solved(text, **params):
    return iotplan.loads(RING + text).solve(threads=1, params=params, time_limit=120)


@pytest.fixture(scope="module")
def alone():
    return {size: solved("", size=size).objective for size in (20, 30, 40)}


def test_a_single_member_is_proven_as_it_is_alone(alone):
    plan = solved("deployment farm { deployment net extends ring  maximize net.lifetime }")
    assert (plan.status, plan.objective) == ("optimal", alone[40])
    assert plan.solver.startswith("sleep.")


def test_the_proofs_of_each_row_add_up(alone):
    plan = solved("""deployment farm {
      table fields for n in 2..4 { deployment net extends ring { let size = 10 * n } }
      maximize sum(f.net.lifetime for f in fields)
    }""")
    assert (plan.status, plan.objective) == ("optimal", sum(alone.values()))
    assert plan.solver.startswith("sleep.")
    assert [field["net"]["lifetime"] for field in plan["fields"]] == [*alone.values()]


def test_a_bound_holds_only_where_the_member_is_on(alone):
    plan = solved("""deployment farm {
      table fields for n in 2..3 {
        let wide = 10 * n
        var used: bool
        deployment net extends ring if used { let size = wide }
      }
      constraint one: count(f.used for f in fields) == 1
      maximize sum(f.net.lifetime for f in fields if f.used)
    }""")
    assert (plan.status, plan.objective) == ("optimal", alone[30])


def test_a_replaced_rule_voids_the_proof(alone):
    plan = solved("""deployment farm {
      deployment net extends ring {
        param size = 20
        device sensors { constraint battery: true }
        let horizon = 40
      }
      maximize 2 * net.lifetime
    }""")
    assert alone[20] < 40
    assert (plan.status, plan.objective) == ("optimal", 80)
