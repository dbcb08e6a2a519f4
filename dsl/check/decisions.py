"""Checks that the shape of a model rests on data alone: its rows, ranges, domains and params."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from itertools import groupby

from iotplan.dsl import limits, model
from iotplan.dsl.check import selections
from iotplan.dsl.check.order import Item, expressions, reads
from iotplan.dsl.errors import Error
from iotplan.dsl.model import Expr, Loop, Member, Table
from iotplan.dsl.parse.builder import too_deep
from iotplan.dsl.walk import children, walk

_FILTER_HINT = (
    "only the `if` of sum, count, any, all, product, of a selection for a built-in on networks or "
    "time, and of a constraint's indices may; elsewhere write `a if condition else b`"
)


class _Decisions:
    def __init__(self) -> None:
        self.cause: dict[Expr | Item, Member] = {}
        """For all that depends on decisions, one of them."""
        self.through: dict[Expr | Item, Member] = {}
        """For what depends on decisions because a member of a base was replaced: that member."""
        self.errors: list[Error] = []

    def trace(self, roots: Sequence[Expr]) -> Member | None:
        depth: dict[Expr, int] = {}
        nodes = list(walk(roots))
        loops = [expr.loop for expr in nodes if isinstance(expr, model.Comprehension)]
        ranges: dict[Expr, Expr] = dict(binder for loop in loops for binder in loop.binders)
        for expr in nodes:
            parts = children(expr)
            depth[expr] = 1 + max((depth[part] for part in parts), default=0)
            if depth[expr] == 2 * limits.NESTING:
                self.errors.append(too_deep(expr.place))
            sources: list[Expr | Item] = [*parts, *reads(expr), ranges.get(expr, expr)]
            if cause := next((self.cause[s] for s in sources if s in self.cause), None):
                self.cause[expr] = cause
                if through := self.replacement_in(sources):
                    self.through[expr] = through
        return next((self.cause[root] for root in roots if root in self.cause), None)

    def replacement_in(self, sources: Iterable[Expr | Item]) -> Member | None:
        return next((self.through[source] for source in sources if source in self.through), None)

    def forbid(self, expr: Expr | None, what: str, hint: str) -> None:
        if expr is None or expr not in self.cause:
            return
        message = f"{what} cannot depend on the decision `{self.cause[expr].path}`"
        if (member := self.through.get(expr)) is None or member.origin:
            self.errors.append(Error(message, expr.place, hint))
        elif all(error.place != member.place for error in self.errors):
            # The base was sound until this member was replaced, so one error there says it all.
            message = f"`{member.name}` must be data here: at {expr.place}, {message}"
            hint = "give it data; to choose among a few values, nest a deployment for each of them"
            self.errors.append(Error(message, member.place, hint))

    def has_fixed_length(self, items: Expr) -> bool:
        """Whether the data says how long a list is, though its items may be decisions."""
        while isinstance(items, model.Read) and items.member.value and items.member.cycle is None:
            if any(part in self.cause for part in children(items)):
                return False
            items = items.member.value
        return isinstance(items, model.ListOf | model.Comprehension)

    def check_loop(self, loop: Loop, *, free_filter: bool, free_items: bool = False) -> None:
        for local, items in loop.binders:
            if "selection" in selections.traits(items, self.cause.__contains__):
                self.errors += [] if free_filter else [selections.misplaced(items, "selection")]
            elif not (
                isinstance(items, model.Range) or (free_items and self.has_fixed_length(items))
            ):
                hint = "range over data, and read the decisions inside"
                self.forbid(items, f"what `{local.name}` ranges over", hint)
        if not free_filter:
            self.forbid(loop.condition, "this filter", _FILTER_HINT)

    def check_expressions(
        self, roots: Sequence[Expr], domain: Expr | None = None, open_ended: Sequence[Expr] = ()
    ) -> None:
        """The `open_ended` roots may be lists of any trait."""
        nodes = list(walk(roots))
        self.errors += selections.misuses(nodes, roots)
        uses: list[tuple[Expr, set[selections.Trait]]] = [
            *((root, set()) for root in roots if root not in open_ended),
            *((c, selections.taken(e, c)) for e in nodes for c in children(e) if c.type.item),
        ]
        fixed = {expr for expr, taken in uses if "selection" not in taken}
        for expr, taken in uses:
            for trait in sorted(selections.traits(expr, self.cause.__contains__) - taken)[:1]:
                # A loop that is written here gets the more exact message below.
                if trait != "selection" or not isinstance(expr, model.Comprehension):
                    self.errors.append(selections.misplaced(expr, trait))
        for expr in nodes:
            if isinstance(expr, model.Comprehension):
                self.check_loop(expr.loop, free_filter=expr not in fixed, free_items=True)
            elif isinstance(expr, model.Operation) and expr.op == "distinct":
                self.forbid(expr.args[0], "`distinct`", "it groups rows by their data")
            elif isinstance(expr, model.Range) and expr is not domain:
                hint = "range up to a bound from data, and filter: `for t in 1..most if t <= n`"
                self.forbid(expr, "a range", hint)

    def check(self, item: Item) -> None:
        if isinstance(item, Table):
            hint = "keep every row, and give each a `var` that says whether it is used"
            self.check_expressions(expressions(item))
            for expr in expressions(item) if not item.stands_for else ():
                if not isinstance(expr, model.Range):
                    self.forbid(expr, f"the rows of `{item.name}`", hint)
            return
        domain = item.value if item.role == "var" else None
        named = [item.value] if item.role == "let" and item.value and item.cycle is None else []
        ranged = [items for _, items in item.loop.binders] if item.loop else []
        self.check_expressions(expressions(item), domain, [*named, *ranged])
        if item.loop:
            self.check_loop(item.loop, free_filter=item.role == "constraint" and not item.mark)
        follows = item.value in self.through
        if follows and item.mark == "error":
            item.mark = None
        elif follows and item.role == "param":
            item.follows = True
        elif item.role == "param":
            self.forbid(item.value, f"the param `{item.name}`", "make it a `let`")
        elif item.role == "var":
            hint = "bound it by data, and state the rest as a constraint"
            self.forbid(item.value, f"the domain of `{item.name}`", hint)
        elif item.mark and not follows:
            hint = "it checks the input; leave out the mark to constrain the plan"
            self.forbid(item.value, f"a constraint marked `@{item.mark}`", hint)


def _recurrence(item: Item) -> object:
    return item.cycle if isinstance(item, Member) and item.cycle is not None else item


def check_decisions(ordered: Sequence[Item], objectives: Iterable[Expr]) -> list[Error]:
    decisions = _Decisions()
    for _, run in groupby(ordered, _recurrence):
        # The members of a recurrence all depend on whatever one of them depends on.
        members = [item for item in run if isinstance(item, Member)]
        cause = decisions.trace([expr for member in members for expr in expressions(member)])
        through = decisions.replacement_in(e for member in members for e in expressions(member))
        for member in members:
            if member.role == "var":
                decisions.cause[member] = member
            elif cause and (member.role == "let" or (member.role == "param" and through)):
                decisions.cause[member] = cause
            else:
                continue
            if blamed := member if member.replaces and not (member.origin and through) else through:
                decisions.through[member] = blamed
    goals = list(objectives)
    # Only now is all known that a filter may read, or that one step of a recurrence hands on.
    late = [item for item in ordered if isinstance(item, Table) or item.cycle is not None]
    decisions.trace([*goals, *(expr for item in late for expr in expressions(item))])
    decisions.check_expressions(goals)
    for item in ordered:
        decisions.check(item)
    return decisions.errors
