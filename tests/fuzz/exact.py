"""Small mixed-integer models, each as `.iot` text and in fractions, and their exact optima.

It shares no code with iotplan. Finite decisions and alternatives are enumerated, and what is left
is a linear program, which Fourier-Motzkin elimination solves.
"""

from dataclasses import dataclass, field
from decimal import Decimal
from fractions import Fraction
from itertools import product

INFINITY = float("inf")


def spelt(number, unit=""):
    """A fraction as a literal, or as a quotient if it has no decimal form."""
    number = Fraction(number)
    decimal = Decimal(number.numerator) / Decimal(number.denominator)
    if Fraction(decimal) != number:
        whole, rest = divmod(number, 1)
        text = f"({whole}.0 + {rest.numerator} / {rest.denominator})"
        return f"({text} * 1 {unit})" if unit else text
    plain = number == 0 or 1e-4 <= abs(number) < 1e15
    text = f"{decimal:f}" if plain else f"{decimal.normalize():e}".replace("+", "")
    text = f"{text} {unit}".strip()
    return f"({text})" if number < 0 else text


class Form:
    """An affine form: its text, and a weight for each name. The constant has the name ""."""

    def __init__(self, text, weights):
        self.text, self.weights = text, weights

    @staticmethod
    def number(value, unit=""):
        return Form(spelt(value, unit), {"": Fraction(value)})

    def __add__(self, other):
        names = {**self.weights, **other.weights}
        weights = {n: self.weights.get(n, 0) + other.weights.get(n, 0) for n in names}
        return Form(f"({self.text} + {other.text})", weights)

    def __sub__(self, other):
        return Form(f"({self.text} - {other.text})", (self + other * -1).weights)

    def __mul__(self, factor):
        weights = {name: weight * factor for name, weight in self.weights.items()}
        return Form(f"({spelt(factor)} * {self.text})", weights)

    def __le__(self, other):
        return Truth(f"{self.text} <= {other.text}", [[self - other]])

    def __ge__(self, other):
        return Truth(f"{self.text} >= {other.text}", [[other - self]])

    def equals(self, other):
        return Truth(f"{self.text} == {other.text}", [[self - other, other - self]])

    def given(self, values):
        left = {n: w for n, w in self.weights.items() if n and n not in values and w}
        known = sum(w * values[n] for n, w in self.weights.items() if n in values)
        return {**left, "": known + self.weights.get("", 0)}


@dataclass
class Truth:
    """It holds if, in some alternative, every form is at most zero."""

    text: str
    alternatives: list

    def __or__(self, other):
        return Truth(f"({self.text}) or ({other.text})", self.alternatives + other.alternatives)

    def __and__(self, other):
        both = [a + b for a in self.alternatives for b in other.alternatives]
        return Truth(f"({self.text}) and ({other.text})", both)


@dataclass
class Model:
    lines: list = field(default_factory=list)
    finite: dict = field(default_factory=dict)
    """The values of each finite decision."""
    derived: dict = field(default_factory=dict)
    """Names for any function of the finite decisions."""
    truths: list = field(default_factory=list)
    pieces: list = field(default_factory=list)
    """The largest of these forms is minimized."""
    shown: object = float
    """From that minimum to the value of the objective as it is written."""
    sign: int = 1
    grain: float = 0.0
    """An error in the objective that is too small to mean anything, whatever its value."""
    origin: float = 0.0
    """What the objective's relative error is measured from."""

    seconds: float = 10.0
    """A short limit marks a model that some solvers are expected to leave open."""

    @property
    def text(self):
        return "deployment d {\n" + "".join(f"  {line}\n" for line in self.lines) + "}\n"

    def decide(self, name, declaration, values):
        self.lines.append(f"var {name}: {declaration}")
        self.finite[name] = [Fraction(value) for value in values]
        return Form(name, {name: Fraction(1)})

    def real(self, name, low, high, unit=""):
        """None stands for no bound."""
        ends = (
            "-inf" if low is None else spelt(low, unit),
            "inf" if high is None else spelt(high, unit),
        )
        self.lines.append(f"var {name}: {unit or 'real'} in {ends[0]} .. {ends[1]}")
        x = Form(name, {name: Fraction(1)})
        self.truths += [] if low is None else [x >= Form.number(low)]
        self.truths += [] if high is None else [x <= Form.number(high)]
        return x

    def derive(self, text, function):
        self.derived[text] = function
        return Form(text, {text: Fraction(1)})

    def require(self, truth):
        self.lines.append(f"constraint c{len(self.lines)}: {truth.text}")
        self.truths.append(truth)

    def minimize(self, text, pieces, shown=float):
        self.lines.append(f"minimize {text}")
        self.pieces, self.shown = pieces, shown

    def maximize(self, form):
        self.lines.append(f"maximize {form.text}")
        self.pieces, self.shown, self.sign = [form * -1], lambda least: float(-least), -1

    def solve(self):
        """The status, and the optimum as it is written."""
        goal = Form("", {"goal": Fraction(1)})
        best = INFINITY
        for chosen in product(*self.finite.values()):
            values = dict(zip(self.finite, chosen, strict=True))
            values |= {name: Fraction(function(values)) for name, function in self.derived.items()}
            options = []
            for truth in self.truths:
                given = [[form.given(values) for form in forms] for forms in truth.alternatives]
                options.append([rows for rows in given if not any(map(_fails, rows))])
                if not options[-1]:
                    break
            else:
                above = [(piece - goal).given(values) for piece in self.pieces]
                for picked in product(*options):
                    best = min(best, _least([*above, *(row for rows in picked for row in rows)]))
        if abs(best) == INFINITY:
            return "infeasible" if best > 0 else "unbounded", None
        return "optimal", self.shown(best)


def _fails(row):
    return len(row) == 1 and row[""] > 0


def _least(rows):
    """The least `goal` for which all rows can be at most zero."""
    while names := {name for row in rows for name in row} - {"", "goal"}:
        name = min(sorted(names), key=lambda n: sum(n in row for row in rows))
        rising = [row for row in rows if row.get(name, 0) > 0]
        falling = [row for row in rows if row.get(name, 0) < 0]
        combined = [_without(name, up, down) for up in rising for down in falling]
        rows = _strongest([*(row for row in rows if name not in row), *combined])
    if any(map(_fails, rows)):
        return INFINITY
    return max((row[""] / -row["goal"] for row in rows if "goal" in row), default=-INFINITY)


def _without(name, up, down):
    row = {n: up.get(n, 0) / up[name] - down.get(n, 0) / down[name] for n in {**up, **down}}
    return {n: weight for n, weight in row.items() if weight or not n}


def _strongest(rows):
    """Of parallel rows, only the one that demands most."""
    constants = {}
    for row in rows:
        size = next((abs(row[name]) for name in sorted(row) if name), 1)
        key = tuple((name, row[name] / size) for name in sorted(row) if name)
        constants[key] = max(constants.get(key, -INFINITY), row[""] / size)
    return [{**dict(key), "": constant} for key, constant in constants.items()]
