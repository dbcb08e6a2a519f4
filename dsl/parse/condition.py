"""A condition that is given apart from its model, as `--require` gives one."""

from __future__ import annotations

from iotplan.dsl.errors import Error, Place, raise_all
from iotplan.dsl.parse import syntax
from iotplan.dsl.parse.builder import build
from iotplan.dsl.parse.parser import parse
from iotplan.dsl.parse.source import Source

_OPENING = "deployment _ { constraint _:"
_CURE = "write one condition, such as 'poles[\"p3\"].used' or 'cost <= 900 USD'"


class _Wrapped(Source):
    """The condition inside a deployment, for the parser. Places count in the condition alone."""

    def __init__(self, name: str, text: str) -> None:
        super().__init__(name, f"{_OPENING}\n{text}\n}}")

    def place(self, line: int, column: int, length: int = 1) -> Place:
        last = len(self.lines) - 1
        if not 1 < line <= last:
            line, column = (2, 1) if line == 1 else (last, len(self.lines[last - 1]) + 1)
        return Place(self.name, line - 1, column, length, self.lines[line - 1])


def parse_condition(text: str, name: str, origin: str) -> syntax.Member:
    """A constraint of this name. `origin` stands for the file in messages."""
    if not isinstance(text, str) or not text.strip():
        raise Error(f"{origin} needs a condition, as text", hint=_CURE)
    source = _Wrapped(origin, text)
    statements, errors = build(source, parse(source))
    if errors and "`}`" in errors[0].message and "}" not in text:
        raise Error("this condition is not complete", errors[0].place, _CURE)
    raise_all(errors[:1])
    match statements:
        case [syntax.Deployment(members=[syntax.Member() as constraint], objectives=[])]:
            return constraint._replace(name=syntax.Word(name, source.place(2, 1)))
    raise Error("this is more than a condition", source.place(2, 1), _CURE)
