"""The syntax tree: what a file says, before any name is looked up."""

from __future__ import annotations

from typing import NamedTuple

from iotplan.dsl.errors import Place


class Word(NamedTuple):
    """A name, an operator, a unit or the content of a string."""

    text: str
    place: Place


class Number(NamedTuple):
    place: Place
    value: float
    whole: bool
    unit: Word | None


class Literal(NamedTuple):
    place: Place
    value: str | bool


class Name(NamedTuple):
    place: Place
    text: str


class Field(NamedTuple):
    """`base.name`, placed at the name."""

    place: Place
    base: Node
    name: str


class Index(NamedTuple):
    place: Place
    base: Node
    keys: tuple[Node, ...]


class Call(NamedTuple):
    place: Place
    module: Word | None
    name: str
    args: tuple[Node, ...]


class Prefixed(NamedTuple):
    place: Place
    operator: str
    operand: Node


class Chain(NamedTuple):
    """Operands with operators of one precedence between them."""

    place: Place
    operands: tuple[Node, ...]
    operators: tuple[Word, ...]


class Conditional(NamedTuple):
    place: Place
    condition: Node
    then: Node
    otherwise: Node


class Range(NamedTuple):
    place: Place
    low: Node
    high: Node
    step: Node | None


class ListOf(NamedTuple):
    place: Place
    items: tuple[Node, ...]


class Binder(NamedTuple):
    """`name in items`, and any `from`, `to` and `via` with their rows."""

    name: Word
    items: Node
    ends: tuple[tuple[Word, Node], ...]


class Loop(NamedTuple):
    binders: tuple[Binder, ...]
    condition: Node | None


class Comprehension(NamedTuple):
    place: Place
    item: Node
    loop: Loop


Node = (
    Number
    | Literal
    | Name
    | Field
    | Index
    | Call
    | Prefixed
    | Chain
    | Conditional
    | Range
    | ListOf
    | Comprehension
)


class TypeName(NamedTuple):
    place: Place
    text: str
    module: Word | None = None
    lists: int = 0
    """How many brackets stand around it."""


class Member(NamedTuple):
    """A param, var, let or constraint. `value` is its default, domain, definition or condition."""

    role: str
    name: Word
    type: TypeName | None = None
    value: Node | None = None
    loop: Loop | None = None
    heading: str | None = None
    mark: str | None = None
    message: str = ""


class Objective(NamedTuple):
    """A named one comes with a `let`, and its value is that name."""

    sense: Word
    value: Node


class Table(NamedTuple):
    keyword: str
    name: Word
    members: tuple[Member | Deployment, ...]
    files: tuple[Word, ...]
    rows: tuple[Place, ...]
    loop: Loop | None
    condition: Node | None
    hops: tuple[Word, ...]


class Function(NamedTuple):
    """An `extern` one has no body."""

    name: Word
    parameters: tuple[tuple[Word, TypeName | None], ...]
    result: TypeName | None
    body: Node | None


class Use(NamedTuple):
    name: Word
    target: Word
    standard: bool


class Deployment(NamedTuple):
    name: Word
    base: tuple[Word, ...]
    """Nothing, a name, or a module and a name."""
    members: tuple[Member | Table | Deployment, ...]
    objectives: tuple[Objective, ...]
    end: Place
    condition: Node | None = None
    """Only one that is a member has an `if`."""


Statement = Use | Member | Table | Function | Deployment
