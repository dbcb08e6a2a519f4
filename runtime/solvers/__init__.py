"""The solvers. A new one is a module here and a record in `SOLVERS`.

The command, `auto` and the portfolio know a solver by its record alone, and never by its name.
"""

from __future__ import annotations

from dataclasses import dataclass
from importlib import import_module
from typing import Any, Literal, Protocol, cast

from iotplan.compiler.ir.problem import Problem
from iotplan.runtime.core.search import Search

Strength = Literal["relaxation", "propagation", "continuous"]
"""What a linear program may call for. `linear_choice` finds out which."""


class Engine(Protocol):
    """What a solver's module holds. It imports its library inside `run` and `native` alone."""

    NATIVES: frozenset[str]
    """The forms in which it takes global constraints whole, such as `circuit`. It may have none."""

    def prepare(self, problem: Problem, /) -> Any:
        """Lower a problem of one objective at most, or raise `Refusal` at what it cannot take."""

    def run(self, program: Any, search: Search, /) -> None:
        """Offer plans and report proofs until `search.done`, or until there is no more to try."""

    def native(self, program: Any, /) -> Any:
        """The solver's own model, for `problem.compile`. A module may leave this out."""

    def suits(self, program: Any, /) -> str | None:
        """Of a specialist: why it should go before all others on this program, if it should."""


@dataclass(frozen=True)
class Solver:
    name: str
    module: str
    package: str
    """The distribution whose version it reports."""
    purpose: str
    role: Literal["specialist", "linear", "nonlinear", "on request"] = "on request"
    """Its place in `auto`: a specialist where it suits, then the linear solvers, and a nonlinear
    one only if the model has no linear form."""
    good_at: tuple[Strength, ...] = ()
    """Among linear solvers, one goes before another if it lists the needed strength earlier."""
    eliminates: Literal["at once", "after a trial", "never"] = "never"
    """When the decisions that belong to one row are replaced by their best values for it."""
    single_core: bool = False
    """If so, a neighbourhood search gets the other cores."""
    share: float = 1.0
    """The most of the remaining time that `auto` gives it."""
    proves: bool = True
    lowers: bool = True
    """If not, it takes any problem as it is, and its module has no `prepare`."""

    @property
    def has_model(self) -> bool:
        return hasattr(self.engine, "native")

    @property
    def natives(self) -> frozenset[str]:
        return getattr(self.engine, "NATIVES", frozenset())

    @property
    def engine(self) -> Engine:
        return cast(Engine, import_module(f"{__name__}.{self.module}"))


def _by_evaluation(name: str, module: str, method: str) -> Solver:
    purpose = f"anything, by {method}; no proof"
    return Solver(name, module, "iotplan", purpose, proves=False, lowers=False)


SOLVERS = {
    solver.name: solver
    for solver in [
        Solver(
            "cpsat",
            "cpsat",
            "ortools",
            "finite decisions",
            role="linear",
            good_at=("propagation", "relaxation"),
            eliminates="at once",
        ),
        Solver(
            "z3",
            "z3",
            "z3-solver",
            "logic with linear arithmetic, exactly",
            role="linear",
            eliminates="at once",
        ),
        Solver(
            "highs",
            "highs",
            "highspy",
            "mixed-integer linear",
            role="linear",
            good_at=("relaxation", "continuous", "propagation"),
            eliminates="at once",
            single_core=True,
        ),
        Solver(
            "dp",
            "dp",
            "iotplan",
            "chains, and rows tied by a shared total",
            role="specialist",
            eliminates="at once",
            # Its labels may grow for a long time before it gives up.
            share=0.6,
        ),
        Solver(
            "scip",
            "scip",
            "pyscipopt",
            "nonlinear, with proof",
            role="nonlinear",
            eliminates="after a trial",
        ),
        Solver("ipopt", "ipopt", "casadi", "smooth nonlinear, local", proves=False),
        _by_evaluation("ga", "ga", "a genetic algorithm"),
        _by_evaluation("pso", "pso", "a particle swarm"),
        _by_evaluation("abc", "bees", "a bee colony"),
    ]
}

LOCAL_SEARCH = _by_evaluation("local", "local", "annealing")
"""What `auto` falls back on."""


def in_role(role: str) -> list[Solver]:
    return [solver for solver in SOLVERS.values() if solver.role == role]
