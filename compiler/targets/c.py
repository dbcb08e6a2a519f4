"""`--to c`: a planner for the node itself, in C99 with no heap, floating point or library."""

from __future__ import annotations

import re
import textwrap
from collections.abc import Callable, Iterable, Iterator, Sequence
from importlib.resources import files

import numpy as np

from iotplan.compiler.dp.chain import Chain
from iotplan.compiler.dp.embedded import planner
from iotplan.compiler.dp.embedded.design import Design, design
from iotplan.compiler.dp.embedded.fixed_point import LIMIT
from iotplan.compiler.dp.embedded.recurrence import recognise
from iotplan.compiler.dp.refinement import Refinement
from iotplan.compiler.evaluate.evaluator import evaluate, evaluator_of
from iotplan.compiler.ir.nodes import Ints, Node
from iotplan.compiler.ir.problem import Problem
from iotplan.compiler.passes.decompose import decompose
from iotplan.dsl.errors import Refusal

DEFAULT_RAM = 2048

_PASSES_FOR_THE_OPTIMUM = 5

_HELPERS = f"""\
static inline int32_t least(int32_t a, int32_t b) {{ return a < b ? a : b; }}
static inline int32_t most(int32_t a, int32_t b) {{ return a > b ? a : b; }}
static inline int outside(int32_t x) {{ return x < -{LIMIT}L || x > {LIMIT}L; }}

/* At most x times any factor from whole + fraction / 65536 up to the next such. */
static int32_t scaled(int32_t x, int32_t whole, uint16_t fraction)
{{
    const uint32_t size = (uint32_t)(x < 0 ? -x : x);
    const uint16_t high = (uint16_t)(size >> 16), low = (uint16_t)size;
    const uint32_t part = (uint32_t)high * fraction + ((uint32_t)low * fraction >> 16);
    const int32_t product = (int32_t)size * whole + (int32_t)part;
    return x < 0 ? -(product + high + 2) : product;
}}
"""


def export(
    problem: Problem,
    *,
    ram: int | None = None,
    arguments: Sequence[str] = (),
    report: Callable[[str], None],
) -> Iterable[bytes]:
    if len(problem.objectives) > 1:
        raise Refusal("a kernel has one objective", problem.objectives[1].place)
    ram = DEFAULT_RAM if ram is None else ram
    kernel = design(recognise(Chain(decompose(problem))), ram, arguments)
    parts = ", ".join(f"{name} {size:,}" for name, size in kernel.memory.items())
    facts = [f"RAM: {sum(kernel.memory.values()):,} of {ram:,} B ({parts})", _loss(kernel)]
    for fact in facts:
        report(fact)
    prefix = "kernel" if not problem.deployment.name.isascii() else problem.deployment.name
    sections = [
        _comment(kernel, prefix, facts),
        *_interface(kernel, prefix),
        *_body(kernel, prefix),
    ]
    return ["\n".join(sections).encode()]


def _loss(kernel: Design) -> str:
    """Runs the planner on the model's own data, and compares it with the exact optimum."""
    chain = kernel.recurrence.chain
    problem, program = chain.problem, chain.program
    refinement = Refinement(program, program.parts[0], lambda _: 0.0)
    for _ in range(_PASSES_FOR_THE_OPTIMUM):
        if not refinement.finished and not refinement.too_large:
            refinement.advance(bool)
    choice = kernel.planner.plan(*np.array([(own.start, own.finish) for own in kernel.levels]).T)
    head = "quality lost to rounding"
    if choice is None:
        none = refinement.finished and refinement.options is None
        return f"{head}: " + (
            "none, as this data has no plan"
            if none
            else "all; on this data every plan is so tight that the kernel finds none"
        )
    known = evaluator_of(problem)(chain.point(choice))
    if broken := next((c for c in problem.constraints if not (known[c.node] == 1).all()), None):
        message = "whole numbers cannot keep this constraint on the safe side"
        raise Refusal(message, broken.place)
    if not problem.objectives:
        return f"{head}: none, as any plan will do"
    objective = problem.objectives[0]
    value, best = (
        float(known[objective.node][0]),
        -objective.sign * (chain.goal.offset + refinement.bound),
    )
    lost = max(0.0, objective.sign * (value - best))
    lost = lost if lost > 1e-11 * abs(best) else 0.0
    found, exact = (problem.naming.say(float(f"{x:.8g}"), objective.type) for x in (value, best))
    amount = f"{lost / objective.type.unit.scale:.3g}"
    share = f" ({lost / abs(best):.3%})" if best else ""
    return (
        f"{head}: {'' if refinement.finished else 'at most '}{amount}{share}; "
        f"on the model's data the kernel reaches {found}, and the "
        f"{'optimum' if refinement.finished else 'bound'} is {exact}"
    )


def _comment(kernel: Design, prefix: str, facts: list[str]) -> str:
    recurrence, macro = kernel.recurrence, prefix.upper()
    failure = "no plan" if len(kernel.levels) == 1 else "it finds no plan that"
    lines = [
        f"A planner for the deployment `{prefix}`, written by iotplan.",
        "",
        f"{prefix}_plan fills choice[first] to choice[{macro}_STEPS - 1] and returns 1.",
        f"It returns 0 if {failure} keeps the limits, and -1 if an argument passes +-{LIMIT:,}.",
        "It is not reentrant. Define IOTPLAN_INTERFACE to include this file as its own header.",
        "",
        *_level_arguments(kernel),
        *(f"{f.name}: for each step, in units of {f.unit}" for f in kernel.forecasts),
        "choice: for each step, an option"
        + " (these are those of the first step)" * _ragged(kernel),
        *(f"  {number}: {text}" for number, text in enumerate(_options(recurrence.chain))),
        "",
        *(line for fact in facts for line in textwrap.wrap(fact, 96)),
    ]
    safe_lines = (re.sub(r"[^ -~]|(?<=\*)/|(?<=/)\*|(?<=\?)\?|\\", "_", line) for line in lines)
    return "/* " + "\n".join(f" * {line}".rstrip() for line in safe_lines)[3:] + "\n */\n"


def _level_arguments(kernel: Design) -> Iterator[str]:
    chain = kernel.recurrence.chain
    for number, own in enumerate(kernel.levels):
        node, at = own.level.node, f"[{number}]" * (len(kernel.levels) > 1)
        unnamed = (
            f"the total on line {node.place.line}" if node in chain.states.born else "the level"
        )
        tick = f"{own.tick / own.unit.scale:g} {own.unit.text or 'SI base units'}"
        limit, safe = ("least", "down") if own.level.sign > 0 else ("most", "up")
        name = chain.names.get(node, unnamed)
        yield f"start{at}: {name} before step `first`, in units of {tick}, rounded {safe}"
        yield f"finish{at}: the {limit} that it may be after the last step"


def _ragged(kernel: Design) -> bool:
    decisions = kernel.recurrence.chain.timeline.decisions
    return any(np.ptp(d.lower) > 0 or np.ptp(d.upper) > 0 for d in decisions)


def _options(chain: Chain) -> list[str]:
    problem = chain.problem
    point = {
        **problem.origin(),
        **chain.timeline.point(np.arange(chain.timeline.counts[0])[:, None]),
    }
    columns = []
    for decision in chain.timeline.decisions:
        field = problem.fields[decision.name]
        assert isinstance(field.value, Node)
        said = (
            problem.naming.say(v, field.member.type) for v in evaluate(field.value, point)[:, 0]
        )
        columns.append([f"{field.member.name} = {value}" for value in said])
    return [", ".join(option) for option in zip(*columns, strict=True)]


def _signature(kernel: Design, prefix: str, forecasts: Iterable[str]) -> str:
    size = f"[{prefix.upper()}_STEPS]"
    arrays = [*(f"const int32_t {name}{size}" for name in forecasts), f"uint8_t choice{size}"]
    level = (
        "int32_t {}" if len(kernel.levels) == 1 else f"const int32_t {{}}[{prefix.upper()}_LEVELS]"
    )
    head = f"int {prefix}_plan({level.format('start')}, {level.format('finish')}, uint16_t first,"
    return f"{head}\n    {', '.join(arrays)})"


def _interface(kernel: Design, prefix: str) -> Iterator[str]:
    macro = prefix.upper()
    steps, options = kernel.recurrence.allowed.shape
    yield "#include <stdint.h>\n"
    yield f"#define {macro}_STEPS {steps}\n#define {macro}_OPTIONS {options}"
    yield f"#define {macro}_LEVELS {len(kernel.levels)}\n"
    yield "/* The arguments as they are in the model. */"
    for name in ("start", "finish"):
        values = ", ".join(f"{own.level.sign * getattr(own, name)}L" for own in kernel.levels)
        value = f"({values})" if len(kernel.levels) == 1 else f"{{{values}}}"
        yield f"#define {macro}_{name.upper()} {value}"
    for forecast in kernel.forecasts:
        lines = textwrap.wrap(_braces(forecast.values), 92)
        yield f"#define {macro}_FORECAST_{forecast.name.upper()} \\\n    " + " \\\n    ".join(lines)
    signature = _signature(kernel, prefix, [forecast.name for forecast in kernel.forecasts])
    yield f"\n{signature};\n\n#ifndef IOTPLAN_INTERFACE\n"


def _body(kernel: Design, prefix: str) -> Iterator[str]:
    own, codes, macro = kernel.planner, kernel.codes, prefix.upper()
    levels, options = kernel.levels, own.allowed.shape[1]
    macros = {
        "STEPS": f"{macro}_STEPS",
        "OPTIONS": f"{macro}_OPTIONS",
        "LEVELS": f"{macro}_LEVELS",
        "GIVEN(levels, s)": "(levels)" if len(levels) == 1 else "(levels)[s]",
        "SIGN(s)": _by_level(each.level.sign for each in levels),
        "FINISH(s)": _by_level(f"{each.level.sign * each.finish}L" for each in levels),
        "WEIGHT(s)": "(uint16_t)" + _by_level(f"{weight}u" for weight in own.weights),
        "MENDING_PASSES": planner.MENDING_PASSES,
        "WIDTH": own.width,
        "TRAIL_BYTES": own.width if options > 16 else (own.width + 1) // 2,
        "RATE_PASSES": planner.RATE_PASSES,
        "CORRIDOR_PASSES": planner.CORRIDOR_PASSES,
        "FIRST_RATE": f"{own.first_rate}L",
        "NEXT_RATE(rate)": "(scaled(rate, {}L, {}u) + 1)".format(*own.rate_growth),
        "LAST_RATE": f"{own.last_rate}L",
        "CAP(s, t)": _by_level(each.cap.text for each in levels),
        "FLOOR(s, t)": _by_level(each.floor.text for each in levels),
        "LOSS(s, t)": _by_level(each.loss.text for each in levels),
        "GAIN(t, k)": f"({codes['gain'].text})",
        "CELLS(t, k)": f"({codes['cells'].text})",
    }
    yield "".join(f"#define {name} {value}\n" for name, value in macros.items())
    for name, array in kernel.tables.arrays.items():
        kind, sizes = f"int{8 * kernel.tables.bytes_each(array)}_t", map("[{}]".format, array.shape)
        text = f"static const {kind} {name}{''.join(sizes)} = {_braces(array)};"
        yield textwrap.fill(text, 100, subsequent_indent="    ", break_on_hyphens=False)
    names = [forecast.variable for forecast in kernel.forecasts]
    checks = "".join(
        f"    for (uint16_t t = first; t < STEPS; t++) if (outside({name}[t])) return -1;\n"
        for name in names
    )
    fills = {
        "FORECASTS": "".join(f", const int32_t *{name}" for name in names),
        "PASS": "".join(f", {name}" for name in names),
        "SIGNATURE": _signature(kernel, prefix, names),
        "CHANGES": _changes(kernel),
        "CHECKS": checks,
    }
    yield ""
    yield _HELPERS
    template = files("iotplan.compiler.dp.embedded").joinpath("planner.c").read_text("utf-8")
    yield re.sub(r"@(\w+)@", lambda match: fills[match[1]], template)
    yield "#endif\n"


def _by_level(values: Iterable[object]) -> str:
    """C that gives the value for the level `s`."""
    *others, last = values
    return f"({''.join(f'(s) == {at} ? {value} : ' for at, value in enumerate(others))}{last})"


def _changes(kernel: Design) -> str:
    values, allowed = [own.change.text for own in kernel.levels], kernel.codes["allowed"].text
    values[0] = values[0] if allowed == "1L" else f"!{allowed} ? NONE : {values[0]}"
    lines = [f"const int32_t {name} = {call};" for call, name in kernel.hoisted.items()]
    lines += [] if "[t]" in "".join([*values, *lines]) else ["(void)t;"]
    lines += ["for (uint8_t k = 0; k < OPTIONS; k++) {"]
    lines += [f"    change[k][{at}] = {value};" for at, value in enumerate(values)]
    return "\n".join(f"    {line}" for line in [*lines, "}"])


def _braces(array: Ints) -> str:
    return str(array.tolist()).replace("[", "{").replace("]", "}")
