"""The map and the charts of a plan as Matplotlib figures, for `plan.plot()`."""

from __future__ import annotations

from iotplan.runtime.core.result import Result
from iotplan.runtime.report.choices import front_chart
from iotplan.runtime.report.figures.canvas import Figures
from iotplan.runtime.report.figures.charts import draw_chart
from iotplan.runtime.report.figures.maps import draw_map
from iotplan.runtime.report.plan import PlanPage


def figures(result: Result) -> Figures:
    if result.point is None:
        return Figures([])
    front = [draw_chart(front_chart(result.front))] if result.front else []
    return Figures([*front, *draw_map(result), *map(draw_chart, PlanPage(result).charts())])
