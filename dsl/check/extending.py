"""`extends`: lays a deployment's statements over those of its bases."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field

from iotplan.dsl.check.modules import Module, duplicates
from iotplan.dsl.errors import Error, did_you_mean
from iotplan.dsl.parse import syntax


@dataclass(frozen=True)
class Layer:
    """Where a statement was written: one of a line of deployments, or the top of a file."""

    module: Module
    deployment: str | None = None
    depth: int = 0
    """How many bases lie under it."""
    around: Layer | None = None
    """Between the braces of a deployment that is a member: where that was written."""

    @property
    def origin(self) -> str:
        if self.around:
            return self.around.origin
        standard = self.module.standard
        return ".".join(filter(None, (standard, self.deployment))) if standard else ""


@dataclass(eq=False)
class MergedMember:
    node: syntax.Member
    layer: Layer
    typed_by: MergedMember | None = None
    """The base's param, whose type this one keeps."""
    once_index_of: tuple[syntax.Loop, Layer] | None = None
    """The base's loop, whose index this param reads from the rows that replaced it."""
    replaces: bool = False


@dataclass(eq=False)
class MergedNested:
    """A deployment that is a member: the statement that declared it, and those that add to it."""

    statements: list[tuple[syntax.Deployment, Layer]]

    @property
    def condition(self) -> tuple[syntax.Node, Layer] | None:
        given = [(node.condition, layer) for node, layer in self.statements if node.condition]
        return given[-1] if given else None


@dataclass(eq=False)
class MergedTable:
    name: syntax.Word
    keyword: str
    rows: tuple[syntax.Table, Layer]
    """The statement that gave its rows."""
    condition: tuple[syntax.Node, Layer] | None = None
    hops: tuple[syntax.Word, ...] = ()
    keys: tuple[syntax.Word, ...] = ()
    """The indices that it had before its rows were read."""
    values: dict[str, MergedMember] = field(default_factory=dict)
    constraints: dict[str, MergedMember] = field(default_factory=dict)
    deployments: dict[str, MergedNested] = field(default_factory=dict)


@dataclass(eq=False)
class Merged:
    layers: list[Layer] = field(default_factory=list)
    values: dict[str, MergedMember | MergedTable | MergedNested] = field(default_factory=dict)
    constraints: dict[str, MergedMember] = field(default_factory=dict)
    objectives: list[tuple[syntax.Objective, Layer]] = field(default_factory=list)
    introduced: dict[str, int] = field(default_factory=dict)
    """The depth of the layer that first declared each value."""

    @property
    def bases(self) -> tuple[str, ...]:
        """The standard deployments among its layers, the nearest first."""
        origins = [layer.origin for layer in self.layers if layer.origin and not layer.around]
        return tuple(reversed(origins))


def _lineage(module: Module, node: syntax.Deployment) -> list[tuple[Module, syntax.Deployment]]:
    """The deployment and its bases, the farthest first."""
    line, seen = [(module, node)], {id(node)}
    while node.base:
        if len(node.base) == 2:
            module = module.module(node.base[0])
        name, place = node.base[-1]
        if name not in module.deployments:
            known = [f"{m}.{d}" for m, used in module.modules.items() for d in used.deployments]
            own = [other for other in module.deployments if module.deployments[other] is not node]
            hint = did_you_mean(name, [*own, *known], "deployments")
            raise Error(f"there is no deployment `{name}` to extend", place, hint)
        node = module.deployments[name]
        if id(node) in seen:
            raise Error(f"`{name}` extends itself, in a cycle", place, "extend another deployment")
        seen.add(id(node))
        line.append((module, node))
    return line[::-1]


def _is_constraint(node: syntax.Statement) -> bool:
    return isinstance(node, syntax.Member) and node.role == "constraint"


def _duplicates(
    nodes: Iterable[syntax.Statement], indices: Iterable[syntax.Word] = ()
) -> list[Error]:
    values = list(indices)
    constraints: list[syntax.Word] = []
    for node in nodes:
        (constraints if _is_constraint(node) else values).append(node.name)
    return duplicates(values) + duplicates(constraints)


def _member(node: syntax.Member, layer: Layer, old: object) -> MergedMember:
    if isinstance(old, MergedMember) and node.role == old.node.role == "param" and not node.type:
        return MergedMember(node, layer, old.typed_by or old, replaces=True)
    return MergedMember(node, layer, replaces=old is not None)


def _nested(node: syntax.Deployment, layer: Layer, old: object) -> MergedNested:
    """Given again, it keeps its members as a table does, unless it names a base anew."""
    earlier = old.statements if isinstance(old, MergedNested) and not node.base else []
    return MergedNested([*earlier, (node, layer)])


def _replace_rows(table: MergedTable, node: syntax.Table, layer: Layer) -> None:
    """When rows that are read replace generated ones, the indices become columns."""
    old_loop, old_layer = table.rows[0].loop, table.rows[1]
    table.rows, table.condition = (node, layer), None
    if node.loop:
        table.keys = ()
        table.values = {name: m for name, m in table.values.items() if not m.once_index_of}
    elif old_loop:
        table.keys = tuple(binder.name for binder in old_loop.binders)
        for name in table.keys:
            column = MergedMember(
                syntax.Member("param", name), old_layer, None, (old_loop, old_layer)
            )
            table.values.setdefault(name.text, column)


def merge_table(node: syntax.Table, layer: Layer, old: object, errors: list[Error]) -> MergedTable:
    table = old if isinstance(old, MergedTable) else MergedTable(node.name, "table", (node, layer))
    table.name = node.name
    if node.keyword != "table" and table.keyword != "flow":
        table.keyword = node.keyword
    if node.files or node.rows or node.loop:
        _replace_rows(table, node, layer)
    loop = table.rows[0].loop
    if node.condition and loop:
        hint = "repeat its `for` or its hops before the `if`"
        errors.append(Error(f"`{node.name.text}` is generated", node.condition.place, hint))
    elif node.condition:
        table.condition = (node.condition, layer)
    table.hops = node.hops or table.hops
    errors += _duplicates(node.members, [binder.name for binder in loop.binders] if loop else [])
    for member in node.members:
        name = member.name.text
        if isinstance(member, syntax.Deployment):
            table.values.pop(name, None)
            table.deployments[name] = _nested(member, layer, table.deployments.get(name))
        elif _is_constraint(member):
            table.constraints[name] = MergedMember(member, layer)
        else:
            replaced = table.deployments.pop(name, None) or table.values.get(name)
            table.values[name] = _member(member, layer, replaced)
    return table


def merge(module: Module, deployment: syntax.Deployment, errors: list[Error]) -> Merged:
    return _merge([(home, node, None) for home, node in _lineage(module, deployment)], errors)


def merge_nested(nested: MergedNested, errors: list[Error]) -> Merged:
    """Only what stands between its own braces sees the names around it; its bases do not."""
    first, around = nested.statements[0]
    bases = [(home, node, None) for home, node in _lineage(around.module, first)[:-1]]
    own = [(layer.module, node, layer) for node, layer in nested.statements]
    return _merge([*bases, *own], errors)


def _merge(
    line: Iterable[tuple[Module, syntax.Deployment, Layer | None]], errors: list[Error]
) -> Merged:
    merged = Merged()
    for depth, (home, node, around) in enumerate(line):
        layer = Layer(home, node.name.text, depth, around)
        merged.layers.append(layer)
        errors += _duplicates(node.members)
        for member in node.members:
            name = member.name.text
            if isinstance(member, syntax.Table):
                merged.values[name] = merge_table(member, layer, merged.values.get(name), errors)
            elif isinstance(member, syntax.Deployment):
                merged.values[name] = _nested(member, layer, merged.values.get(name))
            elif member.role == "constraint":
                merged.constraints[name] = MergedMember(member, layer)
                continue
            else:
                merged.values[name] = _member(member, layer, merged.values.get(name))
            merged.introduced.setdefault(name, depth)
        if node.objectives:
            merged.objectives = [(objective, layer) for objective in node.objectives]
    return merged
