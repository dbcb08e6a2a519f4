"""Models that almost have a known structure: `python tests/fuzz/near_misses.py FIRST LAST`.

Recognising a structure brings bounds and cuts that hold only if the model really has it. So each
model is a known spelling with a word or two changed, or a rule added. One seed alone prints it.
"""

import math
import random
import re
import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

import assignment_models
import spelled_out_models
from fuzz.compare import judged, run_seeds
from problems import enumerated_optimum, problem_of

import iotplan
from iotplan.compiler.assignment.precedence import break_symmetry
from iotplan.compiler.reformulate.chain import FOR_NATIVE_FORMS, reformulated
from iotplan.runtime.strategy.structures import find_structure

MOST_PLANS = 40_000
SECONDS = 10
ALIKE = [
    ["<=", ">=", "<", ">", "==", "!="],
    ["and", "or", "implies"],
    ["+", "-", "*"],
    ["min", "max", "sum"],
    ["any", "all", "count"],
    ["minimize", "maximize"],
    ["a", "b"],
    ["start", "end", "long"],
]
WORD = re.compile(r"->|\.\.|[<>=!]=?|[-+*]|\d+\.\d+|\w+")
FILTERED = re.compile(r"\b(\w+) in (items|bins|edges|jobs|stops|legs|1\.\.\w+)(?=[\])])")


def reworded(text, draw):
    def others(word):
        if word.isdigit():
            return [str(int(word) + step) for step in (-1, 1, 1, 2)]
        return [other for kind in ALIKE if word in kind for other in kind if other != word]

    word = draw.choice([word for word in WORD.finditer(text) if others(word[0])])
    return text[: word.start()] + draw.choice(others(word[0])) + text[word.end() :]


def with_a_row_left_out(text, draw):
    loop = draw.choice(list(FILTERED.finditer(text)))
    position = loop[1] if loop[2].startswith("1") else f"{loop[1]}.index"
    return f"{text[: loop.end()]} if {position} != {draw.randint(1, 3)}{text[loop.end() :]}"


def with_a_rule_twice(text, draw):
    """The second one differs by a word."""
    rule = draw.choice(list(re.finditer(r"constraint (\w+)([^\n}]*)", text)))
    return f"{text[: rule.end()]}\nconstraint again{reworded(rule[2], draw)}{text[rule.end() :]}"


def written(seed):
    """The text and the problem of the first change that is a model."""
    draw = random.Random(seed)
    if seed % 3:
        original = assignment_models.text_of(draw.choice(list(assignment_models.SPELLINGS)), seed)
    else:
        original = f"deployment d {{ {draw.choice([*spelled_out_models.SPELLINGS.values()])[0]}\n}}"
    while True:
        changes = [reworded] * 4 + [with_a_row_left_out, with_a_rule_twice]
        try:
            text = original
            for change in draw.choices(changes, k=draw.choice([1, 1, 2])):
                text = change(text, draw)
            problem = problem_of(text)
        except (iotplan.Error, IndexError):
            continue
        if len(problem.objectives) <= 1:
            return text, problem


def faults(seed, tally):
    text, problem = written(seed)
    counts = [max(0, n + 1) for d in problem.decisions for n in d.upper - d.lower]
    if 0 < math.prod(counts) <= MOST_PLANS:
        return _against_enumeration(problem, tally)
    if reformulated(problem, FOR_NATIVE_FORMS).problem is problem:
        return []
    tally["recognised"] += 1
    plain = iotplan.loads(text).solve(solver="z3", threads=1, time_limit=SECONDS)
    if plain.status not in ("optimal", "infeasible"):
        return []
    truth = plain.status, [plain.objective] * (plain.status == "optimal")
    return judged(random.Random(seed).choice(["auto", "cpsat"]), problem, truth, tally, 1, SECONDS)


def _against_enumeration(problem, tally):
    least, structure = enumerated_optimum(problem), find_structure(problem)
    tally["with a structure"] += bool(structure)
    found = []
    if structure and problem.objectives and structure.bound > least + 1e-9:
        found.append(f"the bound {structure.bound} is past the optimum {least}")
    ways = {"symmetry": break_symmetry(problem)}
    ways |= {f"narrowing to {v}": structure.narrowed(v) for v in (least, math.inf) if structure}
    for name, way in ways.items():
        tally["narrowed"] += bool(way)
        small = way and sum(d.size for d in way.problem.decisions) <= sum(
            d.size for d in problem.decisions
        )
        if small and not math.isclose(left := enumerated_optimum(way.problem), least, abs_tol=1e-9):
            found.append(f"{name} leaves {left}, not {least}")
    optimum = [o.sign * least for o in problem.objectives]
    truth = (
        ("infeasible", []) if least == math.inf else ("optimal" if optimum else "feasible", optimum)
    )
    return found + judged("auto", problem, truth, tally, 1, SECONDS)


if __name__ == "__main__":
    first, last = int(sys.argv[1]), int(sys.argv[-1])
    if first == last:
        print(written(first)[0])
    sys.exit(run_seeds(faults, first, last))
