"""Energy-neutral scheduling: the sunshine of a day, and the upgrade/downgrade baseline."""

from iotplan.extension import Heuristic
from iotplan.stdlib.solar.illustration import illustrate as illustrate
from iotplan.stdlib.solar.sun import sunshine
from iotplan.stdlib.solar.upgrade import upgrade_downgrade

FUNCTIONS = {"sunshine": sunshine}

HEURISTICS = [
    Heuristic(
        "solar.upgrade_downgrade",
        "solar.schedule",
        "the greedy baseline: the most efficient task, then changes slot by slot",
        upgrade_downgrade,
        automatic=False,
    )
]
