"""The model without spreading factors and levels, plus what those imply for the gateways.

Two things hold in every plan. Each device that sends has enough used gateways within the reach of
its best setting. And the gateways can carry them all: each serves no more devices than fit on its
spreading factors, were they the lightest. With the user's own rules and objective, that makes a
covering program, which HiGHS solves. Most rows of the cover follow from a few, so they are added
only once a solution breaks them.
"""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np
from scipy.sparse import csr_array, hstack

from iotplan.extension import Context, Floats, Ints, Mask
from iotplan.stdlib.lorawan.radios import FACTORS, SETTING, Radios, is_optional

_SLACK = 1e-6
"""In dB, and as a share of the capacity: more than the model forgives, so that proofs hold."""
_FIRST_ROWS = 60
_FEW_ENTRIES = 400_000
_SECONDS_TO_COMPLETE = 2.0


@dataclass(frozen=True)
class Answer:
    solution: Floats | None
    """One that covers every device."""
    bound: float
    """On the program's costs; `inf` if it is proven to have no solution."""
    finished: bool
    """Whether more time would add nothing."""


class Cover:
    def __init__(self, context: Context, radios: Radios) -> None:
        self._context, self._radios = context, radios
        self.relaxation = context.relax(*SETTING)
        self.program = self.relaxation.program
        self.used = self.relaxation.columns("gateways.used")
        self.installed = (
            self.relaxation.columns("devices.installed") if is_optional(context) else None
        )
        self._rows = np.zeros(len(radios.rate), dtype=bool)
        matrix = self.program.matrix
        others = np.ones(matrix.shape[1])
        others[self.used] = 0
        self.has_helpers = self.installed is None and bool((abs(matrix) @ others).any())
        """Whether the rules tie the gateways to other decisions, or need columns of their own."""
        own = (abs(matrix) @ others == 0).nonzero()[0]
        self.rules = (
            matrix[own][:, self.used],
            self.program.row_lower[own],
            self.program.row_upper[own],
        )
        """The rows on the gateways alone, with their limits."""

    def solve(
        self,
        allowed: Mask,
        seconds: float,
        *,
        usable: Mask | None = None,
        sites: Mask | None = None,
        start: Floats | None = None,
        on_bound: Callable[[float], None] = lambda _: None,
    ) -> Answer:
        """With only some `sites`, or `usable` pairs of device and site, the bound is no proof."""
        deadline, radios, bound = time.monotonic() + seconds, self._radios, -np.inf
        reaches = radios.reaches(allowed, _SLACK)
        reaches = reaches if usable is None else reaches & usable
        upper = self.program.upper.copy()
        if sites is not None:
            upper[self.used[~sites]] = 0
        highs = self._loaded(self.program.lower, upper)
        self._add_capacity(highs, most_served(radios, allowed, reaches))
        choices = reaches.sum(axis=1)
        if self.installed is not None and choices.sum() <= _FEW_ENTRIES:
            self._rows[:] = True
        self._rows[np.argsort(choices)[:_FIRST_ROWS]] = True
        self._add_cover(highs, reaches, np.flatnonzero(self._rows))
        while (left := deadline - time.monotonic()) > 0 and not self._context.done:
            solution, proven = self._run(highs, left, start)
            on_bound(bound := max(bound, proven))
            if solution is None:
                break
            sending = 1 if self.installed is None else solution[self.installed] > 0.5
            counts = reaches[:, solution[self.used] > 0.5].sum(axis=1)
            short = np.flatnonzero(counts < radios.redundancy * sending)
            if not len(short):
                return Answer(solution, bound, time.monotonic() < deadline)
            most = len(short) if self.installed is not None else max(20, self._rows.sum() // 3)
            # The hardest to reach come first, but neighbours have nearly the same row.
            noise = np.random.default_rng(len(short)).uniform(1, 1.5, len(short))
            added = short[np.argsort(choices[short] * noise)[:most]]
            self._rows[added] = True
            self._add_cover(highs, reaches, added)
        return Answer(None, bound, time.monotonic() < deadline)

    def complete(self, used: Mask, served: Mask) -> Floats | None:
        """The best solution with just these gateways, and no other devices than these."""
        lower, upper = self.program.lower.copy(), self.program.upper.copy()
        lower[self.used] = np.maximum(lower[self.used], used)
        upper[self.used] = np.minimum(upper[self.used], used)
        if self.installed is not None:
            upper[self.installed] = np.minimum(upper[self.installed], served)
        if (lower > upper).any():
            return None
        return self._run(self._loaded(lower, upper), _SECONDS_TO_COMPLETE)[0]

    def _loaded(self, lower: Floats, upper: Floats) -> Any:
        program, highs = self.program, highspy.Highs()
        highs.setOptionValue("output_flag", False)
        highs.setOptionValue("mip_rel_gap", program.gap)
        columns = np.arange(len(lower), dtype=np.int32)
        highs.addVars(len(columns), lower, upper)
        highs.changeColsCost(len(columns), columns, program.costs)
        highs.changeColsIntegrality(len(columns), columns, program.integer.astype(np.uint8))
        _add_rows(highs, program.matrix, columns, program.row_lower, program.row_upper)
        return highs

    def _add_cover(self, highs: Any, reaches: Mask, devices: Ints) -> None:
        rows, columns = csr_array(reaches[devices], dtype=np.float64), self.used
        least = np.full(len(devices), float(self._radios.redundancy))
        if self.installed is not None:
            own = np.arange(len(devices))
            rows = hstack([rows, csr_array((-least, (own, own)))], format="csr")
            columns, least = np.concatenate([columns, self.installed[devices]]), 0 * least
        _add_rows(highs, rows, columns, least, np.full(len(devices), np.inf))

    def _add_capacity(self, highs: Any, served: Floats) -> None:
        demands = np.full(len(self._rows), float(self._radios.redundancy))
        weights, columns, least = served, self.used, demands.sum()
        if self.installed is not None:
            weights, least = np.concatenate([served, -demands]), 0.0
            columns = np.concatenate([columns, self.installed])
        _add_rows(highs, csr_array([weights]), columns, np.array([least]), np.array([np.inf]))

    def _run(
        self, highs: Any, seconds: float, start: Floats | None = None
    ) -> tuple[Floats | None, float]:
        def interrupt(event: Any) -> None:
            if self._context.done:
                event.interrupt()

        highs.setOptionValue("time_limit", highs.getRunTime() + seconds)
        if start is not None:
            highs.setSolution(len(start), np.arange(len(start), dtype=np.int32), start)
        highs.cbMipInterrupt.subscribe(interrupt)
        highs.run()
        highs.cbMipInterrupt.unsubscribe(interrupt)
        info, status = highs.getInfo(), highs.getModelStatus().name
        if status == "kInfeasible":
            return None, np.inf
        found = info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
        proves = status in ("kOptimal", "kTimeLimit", "kInterrupt") and np.isfinite(
            info.mip_dual_bound
        )
        solution = np.array(highs.getSolution().col_value) if found else None
        return solution, info.mip_dual_bound if proves else -np.inf


def _add_rows(highs: Any, rows: Any, columns: Any, lower: Floats, upper: Floats) -> None:
    starts, indices = rows.indptr[:-1].astype(np.int32), columns[rows.indices].astype(np.int32)
    highs.addRows(rows.shape[0], lower, upper, rows.nnz, starts, indices, rows.data)


def most_served(radios: Radios, allowed: Mask, reaches: Mask) -> Floats:
    """For each site, a number of devices that it cannot serve more than.

    The devices that a gateway serves on one factor are all heard, and each has an airtime no less
    than the shortest. So only so many of the lightest fit. Those that need a slow factor must fit
    on that one and the slower ones.
    """
    most: Floats = reaches.sum(axis=0).astype(np.float64)
    room = np.zeros(len(FACTORS))
    for factor in range(len(FACTORS)):
        airtime = np.where(allowed & (radios.factor == factor), radios.airtime, np.inf).min(axis=1)
        loads = np.sort((airtime + airtime.min()) * radios.rate)
        fitting = np.cumsum(loads[np.isfinite(loads)]) <= radios.capacity * (1 + _SLACK)
        room[factor] = np.count_nonzero(fitting)
    for factor in range(len(FACTORS)):
        if (slower := room[factor:].sum()) < most.max():
            faster = radios.reaches(allowed & (radios.factor < factor), _SLACK).sum(axis=0)
            most = np.minimum(most, faster + slower)
    return most
