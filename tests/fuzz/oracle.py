"""Brute force in plain Python. It shares no code with iotplan."""

import itertools
import math
import operator
from functools import cache, partial
from types import SimpleNamespace


class Undefined(Exception):
    pass


TESTS = {"<=": operator.le, ">=": operator.ge, "<": operator.lt, ">": operator.gt}
TESTS |= {"==": operator.eq, "!=": operator.ne}

# The generator's numbers are short and of the order of 1, so a tie is never in doubt.
close = partial(math.isclose, rel_tol=1e-13, abs_tol=1e-13)


def compare(a, sign, b):
    return TESTS[sign](0, 0) if close(a, b) else TESTS[sign](a, b)


def floor(x):
    return round(x) if close(x, round(x)) else math.floor(x)


def needing(holds, value):
    if not holds:
        raise Undefined
    return value()


FUNCTIONS = {
    "compare": compare,
    "floor": floor,
    "ceil": lambda x: -floor(-x),
    "round": lambda x: floor(x + 0.5),
    "mod": lambda a, b: needing(b != 0, lambda: a - b * floor(a / b)),
    "divide": lambda a, b: needing(b != 0, lambda: a / b),
    "log": lambda x: needing(x > 0, lambda: math.log(x)),
    "sqrt": lambda x: needing(x >= 0, lambda: 0 if close(x, 0) else math.sqrt(x)),
    "item": lambda items, at: needing(1 <= at <= len(items), lambda: items[at - 1]),
    "log2": math.log2,
    "sin": math.sin,
    "count": sum,
    "mean": lambda items: sum(items) / len(items),
    "first": lambda items: items[0],
    "last": lambda items: items[-1],
    "among": lambda x, items: any(close(x, item) for item in items),
    "all_different": lambda items: not any(close(*two) for two in itertools.combinations(items, 2)),
}


@cache
def compiled(source):
    return compile(source, "<oracle>", "eval")


class Oracle:
    def __init__(self):
        self.functions = dict(FUNCTIONS)
        self.tables = {}
        self.decisions = []
        self.columns = []
        self.lets = []
        self.constraints = []
        self.limits = []
        self.objectives = []

    @property
    def plan_count(self):
        return math.prod(len(values) for _, _, values in self.decisions)

    def add_rows(self, table, rows):
        self.tables[table] = [SimpleNamespace(**row) for row in rows]

    def add_decision(self, name, values, table):
        self.decisions += [(row, name, values) for row in (self.tables[table] if table else [None])]

    def add_list(self, name, values, length):
        self.decisions.append((None, name, list(itertools.product(values, repeat=length))))

    def add_column(self, name, source):
        self.columns.append((name, source))

    def add_let(self, name, source):
        self.lets.append((name, source))

    def random_point(self, random):
        return [random.choice(values) for _, _, values in self.decisions]

    def scope(self, point):
        scope = {**self.functions, **self.tables}
        for (row, name, _), value in zip(self.decisions, point, strict=True):
            (scope if row is None else vars(row))[name] = value
        for name, source in self.columns:
            self._fill(name, source, scope)
        for name, source in self.lets:
            scope[name] = eval(compiled(source), scope)
        return scope

    def value(self, source, point):
        return eval(compiled(source), self.scope(point))

    def try_column(self, name, source, point):
        self._fill(name, source, self.scope(point))

    def span(self, scope):
        """What the continuous decision may be, if anything."""
        low, high = -40, 40
        for guard, sense, source in self.limits:
            if eval(compiled(guard), scope):
                limit = eval(compiled(source), scope)
                low = low if sense == "<=" else max(low, limit)
                high = high if sense == ">=" else min(high, limit)
        return (low, high) if compare(low, "<=", high) else None

    def solve(self):
        """The status, and the objectives of the best plan by rank."""
        plans = itertools.product(*(values for _, _, values in self.decisions))
        outcomes = [outcome for outcome in map(self._outcome, plans) if outcome is not None]
        if not outcomes:
            return "infeasible", []
        best = []
        for rank, (sense, _, _) in enumerate(self.objectives):
            best.append((min if sense == "minimize" else max)(o[rank] for o in outcomes))
            outcomes = [outcome for outcome in outcomes if close(outcome[rank], best[-1])]
        return "optimal" if best else "feasible", best

    def _outcome(self, point):
        try:
            scope = self.scope(point)
            if not all(eval(compiled(source), scope) for source in self.constraints):
                return None
            if (span := self.span(scope)) is None:
                return None
            return [
                eval(compiled(source), scope)
                + (min if sense == "minimize" else max)(slope * end for end in span)
                for sense, source, slope in self.objectives
            ]
        except Undefined:
            return None

    def _fill(self, name, source, scope):
        before = None
        for row in self.tables["items"]:
            setattr(row, name, eval(compiled(source), {**scope, "me": row, "before": before}))
            before = row
