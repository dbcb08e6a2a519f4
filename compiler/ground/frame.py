"""A frame: the instances that an expression is grounded for, and what names stand for in each."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from iotplan.compiler.ground.values import Grounded, take
from iotplan.compiler.ir import build
from iotplan.compiler.ir.global_rule import Global, Settled
from iotplan.compiler.ir.naming import Index
from iotplan.compiler.ir.nodes import Const, Floats, Ints, Node
from iotplan.compiler.ir.problem import Constraint
from iotplan.dsl.errors import Error, Place
from iotplan.dsl.model import Expr, Local


class Undefined(Error):
    """The data leaves a value undefined in some row. A guard elsewhere may yet exclude that row."""


@dataclass(eq=False)
class Owner:
    """The member, table or objective that is being grounded."""

    name: str
    index: Index
    locals: dict[Local, Grounded] = field(default_factory=dict)
    chain_keys: tuple[Floats, ...] = ()
    """`previous` starts again wherever one of these changes."""
    requirements: list[Constraint] = field(default_factory=list)
    unfinished: list[Callable[[], None]] = field(default_factory=list)
    """What defines each of its carries, once the members that they read exist."""
    settled: list[Global] = field(default_factory=list)
    """The global constraints in it that data alone settles."""
    guard: Node | None = None
    """Decided: where the nested deployments that it stands in are on."""

    def noting(self, value: Node) -> Node:
        if isinstance(value, Settled) and value.unfolded:
            self.settled.append(value.unfolded)
        return value

    def frame(self) -> Frame:
        return Frame(self, self.index.size, bound=dict(self.locals), condition=self.guard)


@dataclass(eq=False)
class Frame:
    owner: Owner
    size: int
    parent: Frame | None = None
    origin: Ints | None = None
    """The parent's instance that each one comes from; None if they are the same."""
    bound: dict[Local, Grounded] = field(default_factory=dict)
    condition: Node | None = None
    """Decided: its values matter only where this holds."""
    moved: Ints | None = None
    """Under `previous`: the owner's instances that these now stand for."""
    memo: dict[Expr, Grounded] = field(default_factory=dict)

    def take(self, instances: Ints, bound: dict[Local, Grounded] | None = None) -> Frame:
        return Frame(self.owner, len(instances), self, instances, bound or {})

    def given(self, condition: Node) -> Frame:
        return Frame(self.owner, self.size, self, condition=condition)

    def local(self, name: Local) -> Grounded:
        if name in self.bound:
            return self.bound[name]
        if name not in self.memo:
            assert self.parent, f"{name.name} is not bound"
            above = self.parent.local(name)
            self.memo[name] = above if self.origin is None else take(above, self.origin)
        return self.memo[name]

    @cached_property
    def names(self) -> dict[Local, None]:
        return {**(self.parent.names if self.parent else {}), **dict.fromkeys(self.bound)}

    @cached_property
    def guarded(self) -> bool:
        return self.condition is not None or (self.parent is not None and self.parent.guarded)

    def guard(self) -> Node | None:
        """All the decided conditions that it stands under."""
        above = self.parent.guard() if self.parent else None
        if above is not None and self.origin is not None:
            above = build.gather(above, self.origin)
        if above is None or self.condition is None:
            return above or self.condition
        return build.apply("and", above, self.condition)

    def within(self, ancestor: Frame) -> Ints:
        """The ancestor's instance that each one comes from."""
        frame, instances = self, None
        while frame is not ancestor:
            if frame.origin is not None:
                instances = frame.origin if instances is None else frame.origin[instances]
            assert frame.parent
            frame = frame.parent
        return np.arange(self.size) if instances is None else instances

    def offsets_within(self, ancestor: Frame) -> Ints:
        """Where the instances that come from each of the ancestor's begin and end."""
        return np.searchsorted(self.within(ancestor), np.arange(ancestor.size + 1))

    def owned(self) -> Ints:
        """The owner's instance that each one belongs to."""
        frame = self
        while frame.parent and frame.moved is None:
            frame = frame.parent
        instances = self.within(frame)
        return instances if frame.moved is None else frame.moved[instances]

    def describe(self, instance: int) -> str:
        """Such as ` in sensors "8", for t = 3`; empty outside every table and loop."""
        naming, one = self.owner.index.naming, self.take(np.array([instance]))
        rows, others = [], []
        for name in self.names:
            if isinstance(value := one.local(name), Const):
                said = naming.say(float(value.values[0]), name.type)
                if (table := name.type.table) and name is table.row:
                    rows += [] if table.stands_for else [f" in {table.name} {said}"]
                else:
                    others.append(f"{name.name} = {said}")
        return ",".join([*rows[::-1], *([f" for {', '.join(others)}"] if others else [])])

    def fail(self, instance: int, message: str, place: Place, hint: str | None = None) -> Undefined:
        return Undefined(message + self.describe(instance), place, hint)

    def require(self, holds: Node, requirement: str, failure: str, place: Place) -> None:
        """On data, a failure is an error. Decisions that would fail are no plan, unless guarded."""
        if isinstance(holds, Const):
            if not holds.values.all():
                hint = "correct the data, or guard it with `if`, `and` or `implies`"
                raise self.fail(int(holds.values.argmin()), failure, place, hint)
            return
        if (guard := self.guard()) is not None:
            holds = build.apply("or", build.apply("not", guard), holds, place=place)
        index = self.owner.index
        index = index.take(self.owned()) if index.keys else replace(index, size=self.size)
        self.owner.requirements.append(
            Constraint(self.owner.name, place, holds, index, requirement)
        )
