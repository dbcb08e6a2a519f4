"""The solvers. A new one is a module here and a line in `SOLVERS`."""

from __future__ import annotations

from dataclasses import dataclass
from importlib import import_module
from typing import Any, Protocol, cast

from iotplan.compiler.ir.problem import Problem
from iotplan.runtime.core.search import Search


class Engine(Protocol):
    """What a solver's module holds. It imports its library inside `run` and `native` alone."""

    def prepare(self, problem: Problem, /) -> Any:
        """Lower a problem of one objective at most, or raise `Refusal` at what it cannot take."""

    def run(self, program: Any, search: Search, /) -> None:
        """Offer plans and report proofs until `search.done`, or until there is no more to try."""

    def native(self, program: Any, /) -> Any:
        """The solver's own model, for `problem.compile`. A module may leave this out."""


@dataclass(frozen=True)
class Solver:
    name: str
    module: str
    package: str
    """The distribution whose version it reports."""
    purpose: str
    finite: bool = False
    """Whether it takes more models once their continuous decisions are removed."""
    proves: bool = True
    lowers: bool = True
    """If not, it takes any problem as it is, and its module has no `prepare`."""

    @property
    def has_model(self) -> bool:
        return hasattr(self.engine, "native")

    @property
    def engine(self) -> Engine:
        return cast(Engine, import_module(f"{__name__}.{self.module}"))


def _by_evaluation(name: str, module: str, method: str) -> Solver:
    purpose = f"anything, by {method}; no proof"
    return Solver(name, module, "iotplan", purpose, proves=False, lowers=False)


SOLVERS = {
    solver.name: solver
    for solver in [
        Solver("cpsat", "cpsat", "ortools", "finite decisions", finite=True),
        Solver("z3", "z3", "z3-solver", "logic with linear arithmetic, exactly", finite=True),
        Solver("highs", "highs", "highspy", "mixed-integer linear", finite=True),
        Solver("dp", "dp", "iotplan", "chains, and rows tied by a shared total", finite=True),
        Solver("scip", "scip", "pyscipopt", "nonlinear, with proof"),
        Solver("ipopt", "ipopt", "casadi", "smooth nonlinear, local", proves=False),
        _by_evaluation("ga", "ga", "a genetic algorithm"),
        _by_evaluation("pso", "pso", "a particle swarm"),
        _by_evaluation("abc", "bees", "a bee colony"),
    ]
}

LOCAL_SEARCH = _by_evaluation("local", "local", "annealing")
"""What `auto` falls back on."""
