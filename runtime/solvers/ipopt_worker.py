"""IPOPT or Bonmin in a process of its own, run as a script that reads one line of JSON.

Bonmin prints, takes over Ctrl-C and cannot be interrupted, so it is kept out of the caller's
process. Each solution is one line of JSON on what was standard output.
"""

from __future__ import annotations

import json
import os
import threading
import time
from collections.abc import Iterator
from contextlib import chdir, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from iotplan.runtime.parallel.detaching import take_standard_streams

_IPOPT = {
    "print_level": 0,
    "sb": "yes",
    "tol": 1e-10,
    "constr_viol_tol": 1e-9,
    "bound_relax_factor": 0.0,
    # The starts are inside the domains of all curves, and a push could take them out.
    "bound_push": 1e-6,
    "bound_frac": 1e-6,
    "mu_strategy": "adaptive",
    "max_iter": 1000,
}
_BONMIN = {
    "print_level": 0,
    "algorithm": "B-BB",
    "bb_log_level": 0,
    "nlp_log_level": 0,
    "integer_tolerance": 1e-7,
    "cutoff_decr": 1e-6,
    "nlp_failure_behavior": "fathom",
    # These dives can go round in circles, past the time limit.
    "heuristic_dive_fractional": "no",
    "heuristic_dive_MIP_fractional": "no",
}
_STATIONARY = 1e-9
_DIVES = 4
_WHOLE = 1e-6

Floats = NDArray[np.float64]


def main() -> None:
    incoming, answers = take_standard_streams()
    job = json.loads(incoming.readline())
    threading.Thread(target=_end_with_parent, args=(incoming,), daemon=True).start()
    for x, bound in _Job(job).solutions():
        answers.write(json.dumps([x.tolist(), bound]).encode() + b"\n")
        answers.flush()
    # A tidy shutdown would close the pipe, which on Windows waits for the thread that reads it.
    os._exit(0)


def _end_with_parent(incoming: IO[bytes]) -> None:
    os.read(incoming.fileno(), 1)
    os._exit(0)


class _Job:
    def __init__(self, job: dict[str, Any]) -> None:
        import casadi

        model = casadi.NlpBuilder()
        # On Windows, CasADi cannot open a path with letters outside ASCII.
        with TemporaryDirectory(prefix="iotplan-") as folder, chdir(folder):
            Path("model.nl").write_bytes(job["nl"].encode("ascii"))
            model.import_nl("model.nl")
        self._parts = {"x": casadi.vertcat(*model.x), "f": model.f, "g": casadi.vertcat(*model.g)}
        self._lower, self._upper = np.array(model.x_lb), np.array(model.x_ub)
        self._least, self._most = np.array(model.g_lb), np.array(model.g_ub)
        self._discrete = np.array(job["discrete"], dtype=np.bool_)
        self._starts, self._until = np.array(job["starts"]), job["until"]
        self._ipopt = self._solver("ipopt", ipopt={**_IPOPT, "max_wall_time": self._seconds})

    def solutions(self) -> Iterator[tuple[Floats, float]]:
        """Each with a bound that holds if the model is convex."""
        if not self._discrete.any():
            for start in self._starts:
                with suppress(RuntimeError):
                    x, prices = self._solve(self._ipopt, start, self._lower, self._upper)
                    yield x, self._tangent_bound(x, prices)
            return
        patience, start = self._seconds * 2 / 3, self._starts[0]
        for point in self._starts[:_DIVES]:
            with suppress(RuntimeError):
                if self._seconds > patience and (plan := self._dive(point)) is not None:
                    start = point
                    yield plan, -np.inf
        options = {**_BONMIN, "time_limit": self._seconds}
        bonmin = self._solver("bonmin", discrete=self._discrete.tolist(), bonmin=options)
        with suppress(RuntimeError):
            yield self._solve(bonmin, start, self._lower, self._upper)[0], -np.inf

    @property
    def _seconds(self) -> float:
        return float(max(self._until - time.time(), 0.01))

    def _solver(self, name: str, **options: Any) -> Any:
        import casadi

        quiet = {"print_time": False, "show_eval_warnings": False}
        return casadi.nlpsol(name, name, self._parts, {"expand": True, **quiet, **options})

    def _solve(self, solver: Any, x: Floats, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        found = solver(x0=x, lbx=lower, ubx=upper, lbg=self._least, ubg=self._most)
        return found["x"].full().ravel(), found["lam_g"].full().ravel()

    def _dive(self, x: Floats) -> Floats | None:
        """A plan early: relax, fix the third of the variables that are nearest to whole, repeat."""
        lower, upper = self._lower.copy(), self._upper.copy()
        while True:
            x = self._solve(self._ipopt, x, lower, upper)[0]
            if not self._ipopt.stats()["success"]:
                return None
            free = np.flatnonzero(self._discrete & (lower < upper))
            if not len(free):
                return x
            off = np.abs(x - np.rint(x))[free]
            fixed = free[np.argsort(off)[: max(1, len(free) // 3, (off < _WHOLE).sum())]]
            lower[fixed] = upper[fixed] = np.rint(x[fixed])

    def _tangent_bound(self, x: Floats, prices: Floats) -> float:
        """The least, within the bounds, of the tangent of the Lagrangian."""
        sides = np.where(prices > 0, self._most, self._least)
        prices, sides = (np.where(np.isfinite(sides), own, 0.0) for own in (prices, sides))
        outputs = self._ipopt.get_function("nlp_grad")(x, [], 1, prices)
        f, g, slope, _ = (own.full().ravel() for own in outputs)
        ends = np.where(slope > 0, self._lower, self._upper)
        # Where there is no bound, a slope that is only the solver's noise is followed a long way.
        far = np.where(np.abs(slope) <= _STATIONARY, 100 * (1 + np.abs(x)), np.inf)
        reach = np.where(np.isfinite(ends), np.abs(ends - x), far)
        return float(np.fmax(f[0] + prices @ (g - sides) - np.abs(slope) @ reach, -np.inf))


if __name__ == "__main__":
    main()
