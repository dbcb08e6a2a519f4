"""One expression, for all instances of a frame."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from iotplan.compiler.ground import (
    calls,
    chains,
    dates,
    geometry,
    grouping,
    lists,
    logic,
    nesting,
    places,
    rasters,
    selections,
    shapes,
)
from iotplan.compiler.ground.frame import Frame
from iotplan.compiler.ground.operators import operate
from iotplan.compiler.ground.values import Grounded, Lists, counting, kind_of, pick
from iotplan.compiler.ir import build
from iotplan.compiler.ir.nodes import Node
from iotplan.dsl import model
from iotplan.dsl.check import networks
from iotplan.dsl.check.dates import OPERATIONS as DATE_OPERATIONS
from iotplan.dsl.errors import Error, Place

if TYPE_CHECKING:
    from iotplan.compiler.ground.grounder import Grounder


def ground_expression(grounder: Grounder, expr: model.Expr, frame: Frame) -> Grounded:
    match expr:
        case model.Constant():
            value = expr.value
            number = grounder.naming.encode([value])[0] if isinstance(value, str) else value
            return build.fill(number, frame.size, kind_of(expr.type), expr.place)
        case model.Operation():
            return _operation(grounder, expr, frame)
        case model.Read():
            return _read(grounder, expr, frame)
        case model.Attribute():
            return _attribute(grounder, expr, frame)
        case model.Rows():
            return Lists.shared(counting(grounder.rows(expr.table).size, expr.place), frame.size)
        case model.FindRow() if expr.table.stands_for:
            return nesting.instance(grounder, expr, frame)
        case model.FindRow():
            rows, keys = grounder.rows(expr.table), [grounder.node(k, frame) for k in expr.keys]
            directory = rows.by_id if expr.by_id else rows.by_indices
            return directory.read(counting(rows.size, expr.place), keys, frame, expr.place)
        case model.ListOf():
            return lists.listed(grounder, expr, frame)
        case model.Range():
            return lists.ranged(grounder, expr, frame)
        case model.Comprehension():
            return selections.comprehension(grounder, expr, frame)
        case model.Aggregate():
            return _aggregate(grounder, expr, frame)
        case model.Previous():
            return chains.previous(grounder, expr, frame)
    assert isinstance(expr, model.ExternCall)
    return calls.call(grounder, expr, frame)


def _aggregate(grounder: Grounder, expr: model.Aggregate, frame: Frame) -> Grounded:
    if expr.op not in lists.AGGREGATES:
        from iotplan.compiler.ground.global_constraints import ground_aggregate

        return ground_aggregate(grounder, expr, frame)
    found = grouping.row_by_decided_keys(grounder, expr, frame) if expr.keyed else None
    return found or lists.aggregate(grounder, expr, frame)


def _operation(grounder: Grounder, expr: model.Operation, frame: Frame) -> Grounded:
    match expr.op:
        case "and" | "or" | "implies":
            return logic.connect(grounder, expr.op, expr.args, frame, expr.place)
        case "not":
            return logic.negate(grounder, grounder.node(expr.args[0], frame), expr.place)
        case "if":
            return logic.choose(grounder, expr, frame)
        case "in":
            return lists.contains(grounder, expr, frame)
        case "sample" | "cell":
            return calls.call(grounder, rasters.as_call(expr), frame, rasters.BUILT_IN[expr.op])
        case "distinct":
            return grouping.distinct(grounder, expr, frame)
        case "both_ways":
            links = grounder.selection(expr.args[0], frame)
            always = build.fill(1, links.items.size, "bool", expr.place)
            return replace(links, marks=links.marks | {"two_way": always})
        case op if op in networks.FUNCTIONS:
            from iotplan.compiler.ground.networks import ground_network

            return ground_network(grounder, expr, frame)
        case "inside" | "crosses":
            return shapes.ground_shape_test(grounder, expr, frame)
        case op if op in DATE_OPERATIONS:
            return dates.ground_date(grounder, expr, frame)
        case "quantile" | "tail_mean":
            from iotplan.compiler.ground.risk import ground_risk

            return ground_risk(grounder, expr, frame)
        case "item":
            return lists.item(grounder, expr, frame)
    args = [grounder.node(arg, frame) for arg in expr.args]
    if expr.op != "distance":
        return operate(expr.op, args, frame, expr.place)
    return geometry.distance(places.in_one_system(grounder, expr), args, expr.place)


def _read(grounder: Grounder, expr: model.Read, frame: Frame) -> Grounded:
    row = [grounder.node(expr.row, frame)] if expr.row else []
    if expr.indices:
        defined = grounder.member(expr.member)
        keys = [*row, *(grounder.node(index, frame) for index in expr.indices)]
        return defined.directory.read(defined.value, keys, frame, expr.place)
    first = build.fill(0, frame.size, "int", expr.place)
    return grounder.read(expr.member, row[0] if row else first, expr.place)


def _attribute(grounder: Grounder, expr: model.Attribute, frame: Frame) -> Grounded:
    row, table, place = grounder.node(expr.row, frame), expr.row.type.table, expr.place
    assert table
    if expr.name == "owner":
        return pick(build.constant(grounder.rows(table).owners, "int", place), row, place)
    if expr.name == "index" and table.owner:
        numbers = nesting.position_in_owner(grounder.rows(table).owners) + 1
        return pick(build.constant(numbers, "int", place), row, place)
    if expr.name == "index":
        return build.apply("add", row, 1, place=place)
    if expr.name == "file":
        return pick(_file_names(grounder, table, place), row, place)
    if expr.name == "id":
        codes = grounder.rows(table).by_id.index.keys[-1]
        return pick(build.constant(codes, "int", place), row, place)
    return pick(places.coordinate(grounder, table, expr.name, place), row, place)


def _file_names(grounder: Grounder, table: model.Table, place: Place) -> Node:
    rows = grounder.rows(table)
    if not rows.sheet or not rows.sheet.files:
        hint = "for a column of that name, declare `param file: text`"
        raise Error(f"`{table.name}` has no `file`: its rows were not read from one", place, hint)
    names, sizes = zip(*rows.sheet.files, strict=True)
    codes = np.repeat(grounder.naming.encode(names), sizes)
    return build.constant(codes[rows.lines], "int", place)
