"""A module's heuristics, and the view that one has of a search.

A heuristic only proposes values for decisions by name; the runtime checks them against the whole
model, with whatever the user added. Arrays here are in the unit of their member's type, truth is 0
or 1, and a row is its position from 0.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from iotplan.compiler.evaluate.evaluator import Evaluator, evaluate
from iotplan.compiler.ir.nodes import Decision, Floats, Ints, Mask, Node, Point
from iotplan.compiler.ir.problem import Field
from iotplan.dsl.errors import Error, Refusal
from iotplan.dsl.model import Member
from iotplan.runtime.core.search import Search

if TYPE_CHECKING:
    from iotplan.runtime.plugins.relaxation import Relaxation

Number = TypeVar("Number", int, float)


@dataclass(frozen=True)
class Heuristic:
    name: str
    """As given to `--solver`: `MODULE.NAME`."""
    deployment: str
    """The deployment that a model must extend: `MODULE.DEPLOYMENT`."""
    purpose: str
    run: Callable[[Context], None]
    """Raises `Refusal` if the model has changed beyond what it understands."""
    automatic: bool | Callable[[Context], bool] = True
    """Whether `auto` starts with it, perhaps by the objective at hand. They run in listed order."""
    options: tuple[str, ...] = ()
    """The names of its knobs."""


class NeedsData(Refusal):
    """A heuristic asked for data, and the model has made it depend on these decisions."""

    decisions: tuple[Decision, ...] = ()


class Context:
    """A heuristic's view of one search."""

    def __init__(self, search: Search, complete: Callable[[Point], bool]) -> None:
        self._search = search
        self._name = search.solver
        self._problem = search.problem
        self._complete = complete
        self._evaluators: dict[tuple[str, ...], Evaluator] = {}
        self.seed = search.settings.seed

    @property
    def done(self) -> bool:
        return self._search.done

    @property
    def remaining(self) -> float:
        """Seconds."""
        return self._search.remaining

    def option(self, name: str, default: Number) -> Number:
        given = self._search.settings.options.get(name, default)
        try:
            return type(default)(str(given))
        except ValueError:
            kind = "a whole number" if isinstance(default, int) else "a number"
            raise Error(f"the option `{name}` takes {kind}, not `{given}`") from None

    def note(self, text: str) -> None:
        self._search.note(text)

    def size(self, table: str) -> int:
        return self._problem.tables[table].size

    def ids(self, table: str) -> list[str]:
        return self._problem.tables[table].ids

    def is_decision(self, path: str) -> bool:
        return self._field(path).decision is not None

    def unchanged(self, *paths: str) -> bool:
        """Whether these members and constraints still say what their module says."""
        return not self._changes(paths)

    def relies_on(self, *paths: str) -> bool:
        """`unchanged`, for a proof: if they are not, a note says why there is none."""
        if changes := self._changes(paths):
            module = self._name.partition(".")[0]
            self.note(f"the heuristics of `{module}` prove no bound: {'; '.join(changes)}")
        return not changes

    def pursues(self, path: str, sense: str) -> bool:
        """Whether the objective at hand is this member, in this sense."""
        node = self._field(path).value
        return any(o.node is node and o.sense == sense for o in self._problem.objectives)

    def values(self, path: str) -> Floats:
        """A member that depends on data alone, such as `budget` or `items.size`."""
        node = self._node(path)
        if node.decisions:
            refusal = NeedsData(
                f"this heuristic needs `{path}` to be data", self._member(path).place
            )
            refusal.decisions = tuple(node.decisions)
            raise refusal
        return self._in_own_unit(path, evaluate(node, {}))

    def items(self, path: str) -> Floats:
        """`values`, with the items of a list end to end."""
        value, kind = self._field(path).value, self._member(path).type
        if isinstance(value, Node) or not kind.item:
            return self.values(path)
        if not isinstance(value.items, Node) or value.items.decisions:
            raise Refusal(f"this heuristic needs `{path}` to be data", self._member(path).place)
        return np.asarray(kind.item.unit.from_base(evaluate(value.items, {})))

    def rows(self, path: str) -> Ints:
        """`values`, for whole numbers and rows."""
        return np.rint(self.values(path)).astype(np.int64)

    def texts(self, path: str) -> list[str]:
        return self._problem.naming.labels(self.values(path), self._member(path).type)

    def indices(self, path: str) -> tuple[Floats, ...]:
        """For each instance of a member: the row of its table, if any, then each index."""
        return self._field(path).index.keys

    def limits(self, path: str) -> tuple[Floats, Floats]:
        """The bounds of a whole or continuous var."""
        decision = self._plain_decision(path)
        return self._in_own_unit(path, decision.lower), self._in_own_unit(path, decision.upper)

    def implied_limits(self, path: str) -> tuple[Floats, Floats]:
        """`limits`, narrowed by added constraints and by the objectives that rank above."""
        from iotplan.runtime.plugins.structure import implied_limits

        lower, upper = implied_limits(self._problem, self._plain_decision(path))
        return self._in_own_unit(path, lower), self._in_own_unit(path, upper)

    def implied_totals(self, path: str, parts: Ints, count: int) -> Floats:
        """What added constraints let each of `count` parts of a whole var add up to, at most."""
        from iotplan.runtime.plugins.structure import implied_totals

        return implied_totals(self._problem, self._plain_decision(path), parts, count)

    def costs(self, path: str) -> tuple[Floats, float] | None:
        """If the objective at hand is to minimize `weights @ var + constant`, those two."""
        from iotplan.runtime.plugins.structure import linear_objective

        found = linear_objective(self._problem, self._plain_decision(path))
        return found and (found[0] * self._member(path).type.unit.scale, found[1])

    def allowed(self, options: Mapping[str, ArrayLike]) -> Mask:
        """Option k gives the value `options[path][k]` to each of some vars of one table.

        The result says, for each row and option, whether it lies in the domains and keeps every
        rule that reads those vars of that row alone.
        """
        from iotplan.runtime.plugins.structure import allowed_options

        return allowed_options(self._problem, self._encode(self._for_all_rows(options)))

    def tabulate(self, path: str, options: Mapping[str, ArrayLike]) -> Floats:
        """A member of that table, for each row and option. It must read nothing else decided."""
        from iotplan.compiler.analysis.own_rows import NO_ROW, own_rows

        values, node = self._for_all_rows(options), self._node(path)
        rows = own_rows(node, self._decisions(values))
        if not ((rows == NO_ROW) | (rows == np.arange(node.size))).all():
            message = (
                f"this heuristic needs `{path}` to follow from its own row's {', '.join(values)}"
            )
            raise Refusal(message, self._member(path).place)
        return np.transpose(self.evaluate([path], values)[0])

    def relax(self, *without: str) -> Relaxation:
        """The model without these vars and all that reads them, as a linear program."""
        from iotplan.runtime.plugins.relaxation import relax

        return relax(self._search, self._decisions(without))

    def best(self, path: str) -> Floats | None:
        """A member in the best plan so far."""
        best = self._search.best
        return None if best is None else self._in_own_unit(path, evaluate(self._node(path), best))

    def evaluate(self, paths: Sequence[str], values: Mapping[str, ArrayLike]) -> list[Floats]:
        """Members at these values of the vars, which may be a batch of shape (plans, size)."""
        key, nodes = tuple(paths), [self._node(path) for path in paths]
        if key not in self._evaluators:
            self._evaluators[key] = Evaluator(nodes)
        known = self._evaluators[key]({**self._problem.origin(), **self._encode(values)})
        return [self._in_own_unit(p, known[node]) for p, node in zip(paths, nodes, strict=True)]

    def propose(self, values: Mapping[str, ArrayLike]) -> bool:
        """Offer a plan, and say whether it passed. A solver fills in the vars that it lacks."""
        return self._complete(self._encode(values))

    def prove_bound(self, bound: float) -> None:
        """No plan is better, in the objective's unit. First ask `pursues` and `relies_on`."""
        self._search.prove_bound(self._problem.objectives[0].type.unit.to_base(bound))

    def prove_infeasible(self) -> None:
        """There is no plan. First ask `relies_on`."""
        self._search.prove_infeasible()

    def _decisions(self, paths: Iterable[str]) -> list[Decision]:
        """Of those paths that are vars. In a nested deployment, their own names are longer."""
        return [decision for path in paths if (decision := self._field(path).decision)]

    def _for_all_rows(self, options: Mapping[str, ArrayLike]) -> dict[str, Floats]:
        return {
            path: np.repeat(np.reshape(values, (-1, 1)), self._field(path).index.size, axis=1)
            for path, values in options.items()
        }

    def _changes(self, paths: Sequence[str]) -> list[str]:
        from iotplan.runtime.plugins.restated import comparison

        model = comparison(self._problem.deployment)
        return [f"there is no `{path}`" for path in paths if not model.has(path)] + [
            f"`{path}` at {member.place} is not known to say what the module's does"
            for path in paths
            for member in model.changed(path)
        ]

    def _encode(self, values: Mapping[str, ArrayLike]) -> dict[str, Floats]:
        point = {}
        for path, given in values.items():
            field = self._field(path)
            if field.encode is None or field.decision is None:
                raise Refusal(f"this heuristic needs `{path}` to be a var", field.member.place)
            array = np.atleast_1d(np.asarray(given, dtype=np.float64))
            if array.shape[-1] != field.index.size:
                raise Refusal(f"this heuristic needs the standard `{path}`", field.member.place)
            point[field.decision.name] = field.encode(field.member.type.unit.to_base(array))
        return point

    def _field(self, path: str) -> Field:
        if path not in self._problem.fields:
            raise Refusal(f"this heuristic needs `{path}`", self._problem.deployment.place)
        return self._problem.fields[path]

    def _plain_decision(self, path: str) -> Decision:
        decision = self._field(path).decision
        if decision is None or self._field(path).value is not decision:
            raise Refusal(f"this heuristic needs `{path}` to be a var in a plain range")
        return decision

    def _member(self, path: str) -> Member:
        return self._field(path).member

    def _node(self, path: str) -> Node:
        value = self._field(path).value
        if not isinstance(value, Node):
            raise Refusal(f"this heuristic cannot read the list `{path}`", self._member(path).place)
        return value

    def _in_own_unit(self, path: str, values: Any) -> Floats:
        return np.asarray(self._member(path).type.unit.from_base(values))
