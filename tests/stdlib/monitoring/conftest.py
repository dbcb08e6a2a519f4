import pytest

import iotplan

# Invented: five stations and a grid of sixteen points on a 12 km square, hotter to the east.
FARM = """
use monitoring
deployment base extends monitoring.site {
  param node_count = 5
  param range = 6 km
  param min_quality = 0.05
  param length_scale = 20 km
  table stations {
    | id | x     | y     | temp_mean | temp_sd |
    | sw | 0     | 0     | 15        | 4       |
    | se | 12000 | 0     | 30        | 6       |
    | nw | 0     | 12000 | 16        | 4       |
    | ne | 12000 | 12000 | 28        | 7       |
    | c  | 5000  | 7000  | 21        | 5       |
  }
  table grid for i in 0..3, j in 0..3 {
    let x: m = i * 4 km
    let y: m = j * 4 km
  }
}
"""


@pytest.fixture
def farm():
    """Loads the farm, extended by some members."""
    return lambda members="": iotplan.loads(f"{FARM}\ndeployment d extends base {{\n{members}\n}}")


@pytest.fixture
def given(farm):
    """Solves the farm with its nodes at these places, in km."""

    def solve(places, members="", params=None, row="", **data):
        rows = "\n".join(f"| {1000 * x} | {1000 * y} |" for x, y in places)
        nodes = f"device nodes {{\n{row}\nparam x, y: m\n| x | y |\n{rows}\n}}"
        params = {"min_quality": 0, **(params or {})}
        return farm(f"{nodes}\n{members}").solve(params=params, data=data)

    return solve
