"""What the names in an expression stand for, as far as printing them needs."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field, replace

from iotplan.compiler.targets.latex import notation
from iotplan.dsl.check.modules import Module
from iotplan.dsl.check.scope import ATTRIBUTES
from iotplan.dsl.model import Member, Table, Type
from iotplan.dsl.parse import syntax

Shared = syntax.Member | syntax.Table | syntax.Function
"""What stands at the top of a file."""


@dataclass(frozen=True)
class Frame:
    """The names that a deployment or a table declares."""

    values: Mapping[str, object]
    row: str = ""
    """Of a table: the letter that stands for its row."""


@dataclass
class Symbols:
    """What the whole document shares."""

    words: Collection[str]
    """Every name in the model."""
    used: dict[str, tuple[Shared, Module]] = field(default_factory=dict)
    """The functions, constants and tables of files that formulas have named, by their symbols."""

    def spell(self, name: str, font: str = "mathit") -> str:
        """A leading `_` only hides a member from results, so it goes unless it tells two apart."""
        plain = name.lstrip("_")
        return notation.name(
            plain if plain[:1].isalpha() and plain not in self.words else name, font
        )

    def of_shared(self, statement: Shared, home: Module) -> str:
        """Two files may each have a thing of one name, and then the later one gets a prime."""
        name = statement.name.text
        symbol = self.spell(name, "mathrm" if isinstance(statement, syntax.Function) else "mathit")
        while self.used.setdefault(symbol, (statement, home))[0] is not statement:
            symbol = f"{{{symbol}'}}"
        return symbol


@dataclass(frozen=True)
class Scope:
    symbols: Symbols
    module: Module
    frames: tuple[Frame, ...] = ()
    """The innermost first."""
    locals: Mapping[str, Type | None] = field(default_factory=dict)

    def binding(self, name: str, items: syntax.Node | None = None) -> Scope:
        listed = self._type(items) if items else None
        return replace(self, locals={**self.locals, name: listed and listed.item})

    def declares(self, name: str) -> bool:
        return name in self.locals or name in self.module.values or bool(self._frame(name))

    def row_of(self, name: str) -> str:
        """The row that a name without a prefix is read from, if any."""
        if name in self.locals:
            return ""
        if frame := self._frame(name):
            return frame.row
        if name == "self" or (name in ATTRIBUTES and name not in self.module.values):
            return next((frame.row for frame in self.frames if frame.row), "")
        return ""

    def spell(self, name: str) -> str:
        return self.symbols.spell(name)

    def symbol(self, name: str) -> str:
        if name in self.locals:
            return notation.name(name)
        if name in self.module.values and not self._frame(name):
            return self.symbols.of_shared(self.module.values[name], self.module)
        return self.spell(name)

    def exported(self, node: syntax.Field) -> str | None:
        """The symbol of `module.name`, or None if this is a member of a row."""
        home = isinstance(node.base, syntax.Name) and self.module.modules.get(node.base.text)
        if not home or node.name not in home.values or self._type(node):
            return None
        return self.symbols.of_shared(home.values[node.name], home)

    def function(self, call: syntax.Call) -> str | None:
        """The symbol of a function that a file declares, or None for a built-in."""
        home = self.module.modules[call.module.text] if call.module else self.module
        declared = home.functions.get(call.name)
        return self.symbols.of_shared(declared, home) if declared else None

    def is_truth(self, node: syntax.Node) -> bool:
        """Whether this is known to read a member that is true or false."""
        return (type := self._type(node)) is not None and type.kind == "bool"

    def is_table(self, node: syntax.Node) -> bool:
        """Whether this is known to be a list of rows."""
        type = self._type(node)
        return bool(type and type.item and type.item.table)

    def _frame(self, name: str) -> Frame | None:
        return next((frame for frame in self.frames if name in frame.values), None)

    def _type(self, node: syntax.Node) -> Type | None:
        found: object = None
        match node:
            case syntax.Name() if node.text in self.locals:
                return self.locals[node.text]
            case syntax.Name() if frame := self._frame(node.text):
                found = frame.values[node.text]
            case syntax.Field() if (row := self._type(node.base)) and row.table:
                found = row.table.members.get(node.name)
            case syntax.Index() if base := self._type(node.base):
                return base.item or base
        if isinstance(found, Table):
            return Type("list", item=found.row.type)
        return found.type if isinstance(found, Member) else None


def words_in(tree: object) -> Iterator[str]:
    """Every name in a piece of syntax."""
    if isinstance(tree, syntax.Word | syntax.Name):
        yield tree.text
    elif isinstance(tree, tuple | list):
        for part in tree:
            yield from words_in(part)
