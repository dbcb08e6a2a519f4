"""The checked model: what the language hands to the compiler.

Names are resolved, `extends` is merged, functions are inlined and units are gone: every number is
in base units, and a type only remembers the unit to report in. Expressions compare by identity and
may be shared, as the argument of an inlined function is.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from iotplan.dsl.errors import Notice, Place
from iotplan.dsl.units import PURE, Unit


@dataclass(frozen=True, slots=True)
class Type:
    """`int` is a pure whole number; anything with a unit is a `real`."""

    kind: Literal["bool", "int", "real", "text", "row", "list", "raster", "place", "shape", "time"]
    unit: Unit = PURE
    table: Table | None = None
    """Of a row."""
    item: Type | None = None
    """Of a list."""

    @property
    def innermost(self) -> Type:
        """Of a list, the type of its items at any depth. Of anything else, the type itself."""
        return self.item.innermost if self.item else self


BOOL, INT, REAL, TEXT = Type("bool"), Type("int"), Type("real"), Type("text")
TIME = Type("time")
"""A moment. `dsl/moments.py` says how one number holds it."""
RASTER = Type("raster")
PLACE = Type("place")
"""Of a function's parameter alone: it takes a row of any table."""
SHAPES = Type("list", item=Type("shape"))
"""Likewise: it takes a list of rows that were read from a map."""


@dataclass(eq=False)
class Expr:
    place: Place
    type: Type


@dataclass(eq=False)
class Constant(Expr):
    value: float | str


@dataclass(eq=False)
class Local(Expr):
    """A name bound by `for`, or a table's `self`. Every use is the one object."""

    name: str


@dataclass(eq=False)
class Read(Expr):
    """A member: of `row` if it belongs to a table, and at `indices` if it has any."""

    member: Member
    row: Expr | None = None
    indices: tuple[Expr, ...] = ()


@dataclass(eq=False)
class Attribute(Expr):
    """What every row has undeclared. The data decides where a coordinate comes from.

    `owner` cannot be written: it is the row of `Table.owner` that a row belongs to.
    """

    row: Expr
    name: Literal["id", "index", "owner", "file", "x", "y", "lat", "lon"]


@dataclass(eq=False)
class Rows(Expr):
    """The rows of a table, as a list."""

    table: Table


@dataclass(eq=False)
class FindRow(Expr):
    """`table[keys]`: by one text id if `by_id`, or else by the table's index members.

    If the table has an owner, the first key is the row of that.
    """

    table: Table
    keys: tuple[Expr, ...]
    by_id: bool


@dataclass(eq=False)
class Operation(Expr):
    """An operator or a built-in function.

    One operand: neg abs sqrt exp log log2 log10 sin cos tan floor ceil round not.
    Two: add sub mul div pow mod min max eq ne lt le gt ge implies, distance (of two rows),
    in (a value and a list), item (a list and a position from 1), sample and cell (a raster and a
    row).
    Three: if (the condition, then both values). Two or more: and or.
    """

    op: str
    args: tuple[Expr, ...]


@dataclass(eq=False)
class ListOf(Expr):
    items: tuple[Expr, ...]


@dataclass(eq=False)
class Range(Expr):
    low: Expr
    high: Expr
    step: Expr | None


@dataclass(eq=False)
class Loop:
    """`a in xs, b in ys if condition`.

    `from`, `to` and `via` have become leading parts of the condition: `eq` on the first or last
    hop, and for `via`, `eq` on the only middle hop or `in` a list of them.
    """

    binders: tuple[tuple[Local, Expr], ...]
    condition: Expr | None = None


@dataclass(eq=False)
class Comprehension(Expr):
    item: Expr
    loop: Loop


@dataclass(eq=False)
class Aggregate(Expr):
    """One of the `AGGREGATES` of `check.functions`, over a list."""

    op: str
    items: Expr
    keyed: bool = False
    """Set on the `first` that stands for `table[keys]`, whose filter equates columns with keys."""


@dataclass(eq=False)
class Previous(Expr):
    value: Expr
    start: Expr
    recursive: bool = False
    """Whether `value` depends on the member that this stands in."""


@dataclass(eq=False)
class Extern:
    """A function written in Python. `module` is the standard module that declares it, if any."""

    name: str
    place: Place
    module: str | None
    parameters: tuple[Type, ...]
    result: Type


@dataclass(eq=False)
class ExternCall(Expr):
    function: Extern
    args: tuple[Expr, ...]


@dataclass(eq=False)
class Member:
    """A member of a deployment or a table, or a constant at the top of a file.

    An `index` is a name after a table's `for`, or a hop of a generated flow.
    """

    name: str
    role: Literal["param", "var", "let", "constraint", "index"]
    place: Place
    type: Type
    table: Table | None = None
    loop: Loop | None = None
    """Its own indices."""
    value: Expr | None = None
    """The default of a param, the domain of a var (a `Range` or any list), or the definition."""
    heading: str | None = None
    """The column that a param is read from, if not that of its name."""
    file: FileSource | None = None
    """Where a raster is read from."""
    mark: Literal["deferred", "error", "warning"] | None = None
    message: str = ""
    """Of a constraint marked `@error` or `@warning`."""
    cycle: int | None = None
    """Shared by the members that depend on one another through `previous`."""
    origin: str = ""
    """Where it was last declared: `sleep.schedule` in a standard module, and else empty."""
    replaces: bool = False
    """Whether a base has a member of this name, so that the base's expressions read this one."""
    follows: bool = False
    """Of a param: its default reads decisions, because a member that it reads was replaced."""

    @property
    def path(self) -> str:
        return f"{self.table.name}.{self.name}" if self.table else self.name


@dataclass(frozen=True)
class FileSource:
    """`from "path"`. A workbook's sheet follows a `#`, and is still part of `path`."""

    path: Path
    place: Place
    more: tuple[Path, ...] = ()
    """The paths after the first, if it lists several. Any path may be a pattern."""
    root: Path | None = None
    """The folder that no match of a pattern, and no side file, may leave."""

    @property
    def paths(self) -> tuple[Path, ...]:
        return (self.path, *self.more)


@dataclass(frozen=True)
class PipeSource:
    """Rows written in place, the heading first. A place has the whole text of its row."""

    rows: tuple[Place, ...]


@dataclass(eq=False)
class Table:
    """A table, device or flow.

    A generated one has a `Loop` as its source, and for each binder an `index` member of that name.
    The loop of a flow already says that no row is visited twice.
    """

    name: str
    keyword: Literal["table", "device", "flow"]
    place: Place
    row: Local = field(init=False)
    """`self`."""
    members: dict[str, Member] = field(default_factory=dict)
    """Values by name; constraints have names of their own."""
    constraints: dict[str, Member] = field(default_factory=dict)
    source: FileSource | PipeSource | Loop | None = None
    condition: Expr | None = None
    """The filter on rows that are read, in terms of `row`."""
    hops: tuple[str, ...] = ()
    origin: str = ""
    """Where its source was last given, in the manner of `Member.origin`."""
    owner: Table | None = None
    """Of a table in a nested deployment: each row of the owner has rows of its own here. The
    table's expressions may read the `row` of the owner, and of its owner in turn."""
    stands_for: Nested | None = None
    """Set if it was not written, but has a row for each instance of a nested deployment. Its
    source is a loop with no binders, whose condition may read decisions."""
    deployments: dict[str, Nested] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.row = Local(self.place, Type("row", table=self), "self")

    def __repr__(self) -> str:
        return f"Table({self.name})"


@dataclass(eq=False)
class Nested:
    """A deployment that is a member. Its name, and those of its tables, are dotted paths.

    If it stands in a table or has an `if`, or one around it does, its members are those of `table`.
    Otherwise there is just one of it, and they are the model's own, with dotted names.
    """

    name: str
    place: Place
    owner: Table | None
    """The table that has one of it in each row."""
    table: Table | None = None
    values: dict[str, Member | Table | Nested] = field(default_factory=dict, repr=False)
    """By the names that they have inside it."""
    constraints: dict[str, Member] = field(default_factory=dict, repr=False)
    objectives: list[Objective] = field(default_factory=list, repr=False)
    """Checked, but not pursued."""
    bases: tuple[str, ...] = ()


@dataclass(eq=False)
class Objective:
    """A named objective reads the `let` that it defines."""

    name: str | None
    sense: Literal["minimize", "maximize"]
    value: Expr
    place: Place
    origin: str = ""


@dataclass(eq=False)
class Deployment:
    """One model. Constants and tables at the top of a file are reached through its expressions."""

    name: str
    place: Place
    members: dict[str, Member]
    constraints: dict[str, Member]
    tables: dict[str, Table]
    objectives: list[Objective]
    order: list[Member | Table]
    """All that it holds, each after what it depends on (recursive `previous` aside)."""
    bases: tuple[str, ...] = ()
    """The standard deployments that it extends, such as `sleep.schedule`, the nearest first."""
    warnings: list[Notice] = field(default_factory=list)
    sources: dict[str, str] = field(default_factory=dict)
    """The text of every file that it was read from, by the name that places use."""
    nested: dict[str, Nested] = field(default_factory=dict)
    """By path, at any depth. What they hold is in `members`, `constraints` and `tables` too."""

    @property
    def all_members(self) -> list[Member]:
        """Its own, and then those of each table."""
        in_tables = (m for table in self.tables.values() for m in table.members.values())
        return [*self.members.values(), *in_tables]

    @property
    def all_constraints(self) -> list[Member]:
        in_tables = (c for table in self.tables.values() for c in table.constraints.values())
        return [*self.constraints.values(), *in_tables]
