"""Asking the modules that a model uses for what they add to its report."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace

import numpy as np

from iotplan.compiler.ground.probe import Probe
from iotplan.dsl.errors import Error
from iotplan.runtime.core.result import Result
from iotplan.runtime.plugins import library
from iotplan.runtime.plugins.illustrations import (
    Area,
    Clock,
    Illustration,
    Profile,
    Profiles,
    Schedule,
)
from iotplan.runtime.plugins.plan_view import PlanView, Undecided, calls_in
from iotplan.runtime.report.chart_data import Axis, Curve, Plot, Timeline
from iotplan.runtime.report.gantt import gantt_chart
from iotplan.runtime.report.tables import Sheet

MOST_PROFILES = 1500
"""For each table. Rows that are in use go first."""


@dataclass
class Illustrations:
    has_plan: bool
    found: list[tuple[str, Illustration]] = field(default_factory=list)
    """Each with the name of its module."""
    notes: list[str] = field(default_factory=list)
    """Why something is missing. A drawing that fails must not cost the reader the whole page."""

    @staticmethod
    def of(result: Result) -> Illustrations:
        own, deployment = Illustrations(bool(result.point)), result.problem.deployment
        modules = [base.partition(".")[0] for base in deployment.bases]
        tables = deployment.tables.values()
        modules += filter(None, (call.function.module for t in tables for call in calls_in(t)))
        probe = Probe.of(result.problem)
        for module in dict.fromkeys(modules if probe else ()):
            assert probe and result.point is not None
            with own._noting(module):
                view = PlanView(deployment, probe, result.point, module)
                own.found.extend((module, each) for each in library.illustrations(module, view))
        return own

    @property
    def areas(self) -> list[Area]:
        return [each for _, each in self.found if isinstance(each, Area)]

    @property
    def clocks(self) -> list[Clock]:
        return [each for _, each in self.found if isinstance(each, Clock)]

    def schedules(self) -> Iterator[Timeline]:
        for each in (each for _, each in self.found if isinstance(each, Schedule)):
            across = Axis(each.axis, whole=not np.mod(each.ends - each.starts, 1).any())
            bars = each.lanes, each.starts, each.ends, each.names, each.kinds
            counted = across.whole and bool((np.mod(each.starts, 1) == 0.5).all())
            yield replace(gantt_chart(each.title, across, *bars), counted=counted)

    def add_profiles(self, sheet: Sheet) -> None:
        page = sheet.page
        for module, each in self.found:
            if isinstance(each, Profiles) and each.table == page.name and not page.sketches:
                idle = np.zeros(len(sheet.kept)) if page.used is None else ~page.used
                rows = np.argsort(idle, kind="stable")[:MOST_PROFILES]
                with self._noting(module):
                    drawn = zip(rows.tolist(), each.draw(sheet.kept[rows]), strict=True)
                    page.sketches = {str(row): _plot(profile) for row, profile in drawn if profile}
                if len(rows) < page.size:
                    note = (
                        f"{len(rows):,} of the {page.size:,} rows of `{page.name}` have a profile"
                    )
                    self.notes.append(f"{note}, those in use first.")

    @contextmanager
    def _noting(self, module: str) -> Iterator[None]:
        try:
            with library.blamed(module, "failed to illustrate the report"):
                yield
        except Error as error:
            # A page without a plan is not expected to show one.
            if self.has_plan or not isinstance(error, Undecided):
                self.notes.append(f"The module `{module}` left something undrawn: {error.message}.")


def _plot(profile: Profile) -> Plot:
    far = profile.distances[-1] >= 2000
    along = np.round(profile.distances / 1000, 3) if far else np.round(profile.distances, 1)
    curves = []
    for band in profile.bands:
        curve = Curve(along, np.round(band.high, 1), band.label, "area", colour=band.colour)
        if band.low is not None and np.array_equal(band.low, band.high):
            curve.style = "stroke"
        elif band.low is not None:
            curve.low = np.round(band.low, 1)
        curves.append(curve)
    across = Axis(f"distance [{'km' if far else 'm'}]")
    return Plot("Profile", across, Axis("height [m]"), curves, profile.note)
