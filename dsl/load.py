"""The way in: a file or a text becomes a checked `Deployment`."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from weakref import WeakKeyDictionary

from iotplan.dsl.check.checker import Checker
from iotplan.dsl.check.decisions import check_decisions
from iotplan.dsl.check.extending import Merged, merge
from iotplan.dsl.check.modules import Library, Module
from iotplan.dsl.check.order import Item, order, reads
from iotplan.dsl.check.scope import Value
from iotplan.dsl.errors import Error, Place, did_you_mean, raise_all
from iotplan.dsl.model import Deployment, Member, Nested, Table
from iotplan.dsl.parse import syntax
from iotplan.dsl.parse.condition import parse_condition
from iotplan.dsl.parse.source import Source, read_source
from iotplan.dsl.walk import walk

# Kept beside a deployment and not in it, so that they are not sent to other processes with it.
_WRITTEN: WeakKeyDictionary[Deployment, Merged] = WeakKeyDictionary()


WHY_NOT = "why-not"
"""The name of the constraint that holds the condition of `--why-not`. No model can declare it."""


@dataclass(frozen=True)
class Draft:
    """One deployment of a file that is parsed, but not yet checked."""

    library: Library
    module: Module
    node: syntax.Deployment

    def checked(self, required: Sequence[str] = (), why_not: str | None = None) -> Deployment:
        """With these conditions as further constraints, as if they were written inside it."""
        numbers = [f"-{number}" * (len(required) > 1) for number in range(1, len(required) + 1)]
        conditions = {f"require{n}": text for n, text in zip(numbers, required, strict=True)}
        conditions |= {} if why_not is None else {WHY_NOT: why_not}
        added = [parse_condition(text, name, f"--{name}") for name, text in conditions.items()]
        node = self.node._replace(members=(*self.node.members, *added)) if added else self.node
        checker, deployment = check(self.library, self.module, node)
        raise_all(checker.errors)
        assert deployment
        deployment.sources |= {f"--{name}": text for name, text in conditions.items()}
        return deployment


def load_file(path: Path, deployment: str | None = None, *, root: Path | None = None) -> Deployment:
    """Check a deployment, by default the file's last. `root` confines `use` and `from`."""
    return draft_of_file(path, deployment, root=root).checked()


def load_text(
    text: str,
    *,
    name: str = "<text>",
    folder: Path,
    deployment: str | None = None,
    root: Path | None = None,
) -> Deployment:
    """As `load_file`, for a text whose paths are relative to `folder`."""
    return draft_of_text(Source(name, text), folder, deployment, root=root).checked()


def draft_of_file(path: Path, deployment: str | None = None, *, root: Path | None = None) -> Draft:
    library = Library(root)
    return _draft(library, library.add(read_source(path, str(path)), path.parent, path), deployment)


def draft_of_text(
    source: Source, folder: Path, deployment: str | None = None, *, root: Path | None = None
) -> Draft:
    library = Library(root)
    return _draft(library, library.add(source, folder, None), deployment)


def _draft(library: Library, module: Module, name: str | None) -> Draft:
    raise_all(library.errors)
    file = Place(module.source.name)
    if not module.deployments:
        raise Error("this file has no deployment", file, "write `deployment NAME { ... }`")
    if name is not None and name not in module.deployments:
        hint = did_you_mean(name, module.deployments, "deployments")
        raise Error(f"there is no deployment `{name}`", file, hint)
    return Draft(library, module, module.deployments[name or [*module.deployments][-1]])


def check(
    library: Library, module: Module, node: syntax.Deployment | None
) -> tuple[Checker, Deployment | None]:
    """Check the tops of all files, and one deployment if given. The checker holds the errors."""
    errors: list[Error] = []
    try:
        merged = merge(module, node, errors) if node else Merged()
    except Error as error:
        merged, errors = Merged(), [error]
    checker = Checker(library, merged)
    checker.run()
    errors += checker.errors
    values = list(_everything(checker.names.deployment.values()))
    nested = {value.name: value for value in values if isinstance(value, Nested)}
    members = {v.name: v for v in values if isinstance(v, Member) and not v.table}
    tables = {value.name: value for value in values if isinstance(value, Table)}
    rules = [
        rule for each in nested.values() if not each.table for rule in each.constraints.values()
    ]
    constraints = {rule.name: rule for rule in (*checker.constraints.values(), *rules)}
    objectives = checker.objectives
    goals = [objective.value for objective in objectives]
    roots: list[Item] = [*(v for v in values if not isinstance(v, Nested)), *constraints.values()]
    roots += [item for expr in walk(goals) for item in reads(expr)]
    cycles: list[Error] = []
    ordered = order(roots, cycles)
    errors += cycles or check_decisions(ordered, goals)
    files = {used.source.name: used.source.text for used in library.modules}
    rank = {name: at for at, name in enumerate(files)}
    places = {error: error.place or Place("") for error in errors}
    checker.errors = sorted(errors, key=lambda e: (rank.get(places[e].file, 0), places[e].line))
    if errors or node is None:
        return checker, None
    warnings = {(notice.message, notice.place): notice for notice in checker.context.warnings}
    deployment = Deployment(
        node.name.text,
        node.name.place,
        members,
        constraints,
        tables,
        objectives,
        ordered,
        merged.bases,
        list(warnings.values()),
        files,
        nested,
    )
    _WRITTEN[deployment] = merged
    return checker, deployment


def as_written(deployment: Deployment) -> Merged:
    """The statements that a deployment was checked from, with `extends` worked out."""
    return _WRITTEN[deployment]


def _everything(values: Iterable[Value]) -> Iterator[Value]:
    """These values, each followed by the deployments that it holds and by all that is in those."""
    for value in values:
        yield value
        if isinstance(value, Table):
            yield from _everything(value.deployments.values())
        elif isinstance(value, Nested):
            yield from filter(None, [value.table])
            yield from _everything(value.values.values())
