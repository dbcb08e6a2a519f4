"""Seeded tiny models, each written twice: as `.iot` and as plain Python for the brute force.

The text holds placeholders that `styles` fills in: `$name` for a name, and `{{1.5}}` for a length
in metres.
"""

import random
from dataclasses import dataclass, field

from fuzz.oracle import Oracle, Undefined

MOST_PLANS = 250
KINDS = [("lo", 1, 0.5), ("mid", 3, 2.0), ("hi", 4, 1.25)]


@dataclass
class Code:
    iot: str
    python: str


def spell(iot, python, *parts):
    return Code(iot.format(*(p.iot for p in parts)), python.format(*(p.python for p in parts)))


def same(template, *parts):
    return spell(template, template, *parts)


def name(text):
    return Code(f"${text}", text)


def member(row, column):
    """`row` is None inside the table itself."""
    return (
        Code(f"${column}", f"me.{column}")
        if row is None
        else Code(f"${row}.${column}", f"{row}.{column}")
    )


@dataclass
class Model:
    prelude: list[str] = field(default_factory=lambda: ["fn $twice($u) = 2 * $u - 1"])
    members: list[str] = field(default_factory=list)
    objectives: list[tuple[str, str]] = field(default_factory=list)
    oracle: Oracle = field(default_factory=Oracle)
    planted: bool = False


class Generator:
    def __init__(self, seed):
        self.random = random.Random(seed)
        self.model = Model(planted=self.random.random() < 0.7)
        self.oracle = self.model.oracle
        self.scalars = {"number": [], "length": [], "truth": [], "whole": [], "kind": []}
        self.columns = {"number": ["w", "p"], "length": ["size"], "truth": ["flag"], "kind": []}
        self.rows = []
        self.row_count = self.random.choice([1, 2, 2, 3, 3, 4])
        self.fresh = 0
        self.indexed = self.flow = False
        self.table = []

    def generate(self):
        self._declare()
        self.point = self.oracle.random_point(self.random)
        self._derive_columns()
        for number in range(self.random.randint(0, 2)):
            self._let(f"d{number}")
        for number in range(self.random.randint(0, 3)):
            self._constraint(f"c{number}")
        continuous = self.chance(0.2) and self._continuous()
        for rank in range(self.random.choice([0, 1, 1, 1, 1, 1, 2]) if not continuous else 1):
            self._objective(continuous and rank == 0)
        self.model.members.append(self._items())
        return self.model

    def chance(self, probability):
        return self.random.random() < probability

    def pick(self, *makers):
        return self.random.choice([maker for maker in makers if maker])()

    # Declarations

    def _declare(self):
        draw, members = self.random, self.model.members
        rows = "\n".join(f"| {id} | {cost} | {{{{{reach}}}}} |" for id, cost, reach in KINDS)
        members.append(
            "table $kinds { param $cost: int\nparam $reach: m\n"
            f"| id | $cost | $reach |\n{rows}\n}}"
        )
        self.oracle.add_rows("kinds", [{"id": i, "cost": c, "reach": r} for i, c, r in KINDS])
        self.data = [
            {
                "id": f"r{n}",
                "w": draw.randint(-3, 6),
                "p": draw.randint(-20, 40) / 10,
                "size": draw.randint(1, 12) / 4,
                "flag": self.chance(0.5),
                "x": 3 * n,
                "y": 4 * draw.randint(0, 1),
            }
            for n in range(self.row_count)
        ]
        self.oracle.add_rows("items", self.data)
        self._variable("v0", in_table=True)
        for number in range(draw.randint(1, 4)):
            self.pick(
                lambda n=number: self._variable(f"v{n + 1}", in_table=self.chance(0.25)),
                lambda n=number: self._variable(f"v{n + 1}", in_table=False),
                self.chance(0.4) and self._indexed_variable,
                self.chance(0.4) and self._flow,
            )

    def _variable(self, var, in_table):
        low, count = self.random.randint(-3, 2), self.random.randint(1, 4)
        listed = sorted(self.random.sample([-2.5, -1, 0, 0.1, 0.3, 2, 7], 3))
        sort, declared, values = self.random.choice(
            [
                *[("truth", "bool", [False, True])] * 2,
                *[("whole", f"int in {low}..{low + count}", range(low, low + count + 1))] * 2,
                ("length", "m in {{0.5}} .. {{2.1}} step {{0.75}}", [0.5, 1.25, 2.0]),
                ("number", f"real in {listed}", listed),
                ("kind", "$kinds", self.oracle.tables["kinds"]),
                (
                    "kind",
                    "$kinds in [$k for $k in $kinds if $k.$cost != 3]",
                    self.oracle.tables["kinds"][::2],
                ),
            ]
        )
        if self.oracle.plan_count * len(values) ** (self.row_count if in_table else 1) > MOST_PLANS:
            if var != "v0":
                return
            sort, declared, values = "truth", "bool", [False, True]
        (self.table if in_table else self.model.members).append(f"var ${var}: {declared}")
        self.oracle.add_decision(var, values, "items" if in_table else None)
        if in_table:
            # Twice, so that expressions read decisions more often than data.
            self.columns["number" if sort == "whole" else sort] += [var, var]
        else:
            self.scalars[sort].append(name(var))

    def _indexed_variable(self):
        if not self.indexed and self.oracle.plan_count * 8 <= MOST_PLANS:
            self.indexed = True
            self.model.members.append("var $at[$t in 1..3]: bool")
            self.oracle.add_list("at", [False, True], 3)

    def _flow(self):
        items = self.oracle.tables["items"]
        paths = [
            {"a": a, "b": b}
            for a in items
            for b in items
            if a is not b and a.w <= b.w and (a.x - b.x) ** 2 + (a.y - b.y) ** 2 <= 25
        ]
        if not self.flow and self.oracle.plan_count * 2 ** len(paths) <= MOST_PLANS:
            self.flow = True
            self.model.members.append(
                "flow $links: $a in $items -> $b in $items"
                " if distance($a, $b) <= {{5}} and $a.$w <= $b.$w { var $used: bool }"
            )
            self.oracle.add_rows("links", paths)
            self.oracle.add_decision("used", [False, True], "links")

    def _items(self):
        lines = [
            f"| {r['id']} | {r['w']} | {r['p']} | {{{{{r['size']}}}}} "
            f"| {str(r['flag']).lower()} | {r['x']} | {r['y']} |"
            for r in self.data
        ]
        columns = ["param $w: int", "param $p: real", "param $size: m", "param $flag: bool"]
        heading = "| id | $w | $p | $size | $flag | x | y |"
        return "\n".join(["device $items {", *columns, *self.table, heading, *lines, "}"])

    def _sound(self, make, evaluate):
        """Something that is defined at the planted point, if there is to be one."""
        while True:
            code = make()
            try:
                evaluate(code)
                return code
            except Undefined:
                if not self.model.planted:
                    return code

    def _derive_columns(self):
        if self.chance(0.5):
            self._chain()

    def _chain(self):
        def make():
            self.rows = [None]
            start, gain, cap = self.constant(), self.number(1), self.constant()
            before = spell("previous($level, {})", "(before.level if before else {})", start)
            self.rows = []
            shape = self.random.choice(
                [
                    "{0} + {1}",
                    "min({2} + 4, {0} + {1})",
                    "max(0, {0} - {1})",
                    "{0} / 2 + {1}",
                    "{1} - {0}",
                ]
            )
            return same(shape, before, gain, cap)

        code = self._sound(make, lambda c: self.oracle.try_column("level", c.python, self.point))
        self.table.append(f"let $level = {code.iot}")
        self.oracle.add_column("level", code.python)
        self.columns["number"] += ["level", "level"]

    def _let(self, let):
        sort = self.random.choice(["number", "truth", "length"])
        make = getattr(self, sort)
        code = self._sound(lambda: make(2), lambda c: self.oracle.value(c.python, self.point))
        self.model.members.append(f"let ${let} = {code.iot}")
        self.oracle.add_let(let, code.python)
        self.scalars[sort].append(name(let))

    def _constraint(self, label):
        for_rows = self.chance(0.35)
        self.rows = [None] if for_rows and self.chance(0.6) else ["r"] * for_rows

        def whole(code):
            row = "me" if self.rows == [None] else "r"
            return f"all([{code.python} for {row} in items])" if for_rows else code.python

        code = self._sound(lambda: self.truth(2), lambda c: self.oracle.value(whole(c), self.point))
        if self.model.planted and not self.oracle.value(whole(code), self.point):
            code = same("not ({})", code)
        if not self.model.planted or self.oracle.value(whole(code), self.point):
            index = "[$r in $items]" if self.rows == ["r"] else ""
            home = self.table if self.rows == [None] else self.model.members
            home.append(f"constraint ${label}{index}: {code.iot}")
            self.oracle.constraints.append(whole(code))
        self.rows = []

    def _continuous(self):
        """One continuous decision, between limits that the finite ones switch on and set."""
        self.model.members.append("var $z: m in {{-40}} .. {{40}}")
        for number in range(self.random.randint(1, 3)):
            guard, limit = (
                self._sound(make, lambda c: self.oracle.value(c.python, self.point))
                for make in (lambda: self.truth(1), lambda: self.length(1))
            )
            sense = self.random.choice(["<=", ">=", "<=", ">=", "=="])
            self.oracle.limits.append((guard.python, sense, limit.python))
            if self.model.planted and self.oracle.span(self.oracle.scope(self.point)) is None:
                self.oracle.limits.pop()
            else:
                condition = f"({guard.iot}) implies $z {sense} {limit.iot}"
                self.model.members.append(f"constraint $z{number}: {condition}")
        return True

    def _objective(self, continuous):
        sense = self.random.choice(["minimize", "maximize"])
        code = self._sound(lambda: self.total(2), lambda c: self.oracle.value(c.python, self.point))
        slope = self.random.choice([-1.5, 0.25, 2]) if continuous else 0
        self.model.objectives.append(
            (sense, code.iot + (f" + {slope} * $z / {{{{1}}}}" if slope else ""))
        )
        self.oracle.objectives.append((sense, code.python, slope))

    # Expressions

    def constant(self):
        value = self.random.choice([0, 1, 1, 2, 3, 5, -1, -2, 0.5, 0.1, 0.3, 1.5, -0.7])
        return Code(f"({value})", f"({value})")

    def atom(self, sort):
        options = [*self.scalars[sort], *(self.scalars["whole"] if sort == "number" else [])]
        rows = [member(row, column) for row in self.rows for column in self.columns[sort]]
        if self.columns[sort]:
            number, column = (
                self.random.randrange(self.row_count),
                self.random.choice(self.columns[sort]),
            )
            options.append(Code(f'$items["r{number}"].${column}', f"items[{number}].{column}"))
        return self.random.choice(rows if rows and self.chance(0.8) else options or [None])

    def over_rows(self, function, make, decided_filter=False):
        self.fresh += 1
        row = f"i{self.fresh}"
        outer, self.rows = self.rows, [*self.rows[-1:], row, row]
        item = make()
        condition = self.truth(0) if decided_filter and self.chance(0.4) else None
        self.rows = outer
        loop = Code(f"${row} in $items", f"{row} in items")
        loop = same("{} if {}", loop, condition) if condition else loop
        return spell(function + "({} for {})", function + "([{} for {}])", item, loop)

    def total(self, depth):
        return self.pick(
            lambda: self.number(depth + 1),
            lambda: same(
                "{} + {}", self.over_rows("sum", lambda: self.number(depth), True), self.number(1)
            ),
            lambda: self.over_rows(
                self.random.choice(["sum", "mean", "min", "max"]), lambda: self.number(depth)
            ),
        )

    def decided(self):
        """A whole number that a decision moves: what it leaves undefined is no data error."""
        base = self.random.choice(self.scalars["whole"])
        return same(f"({{}} + {self.random.randint(-1, 3)})", base)

    def number(self, depth):
        def below():
            return self.number(depth - 1)

        if depth <= 0:
            kind = self.atom("kind")
            return self.pick(
                *[lambda: self.atom("number")] * 3,
                self.constant,
                lambda: same("(1 * {})", self.atom("truth")),
                kind and (lambda: spell("{}.$cost", "{}.cost", kind)),
            )
        wholes, divisor = self.scalars["whole"], self.random.choice([2, 3, -2, 0.5, 0.3])
        function = self.random.choice(["floor", "ceil", "round", "abs"])
        return self.pick(
            *[
                lambda: same("({} + {})", below(), below()),
                lambda: same("({} - {})", below(), below()),
            ],
            *[lambda: same("({} * {})", self.constant(), below())] * 2,
            lambda: same("({} * {})", self.number(0), below()),
            lambda: same(f"({{}} / {divisor})", below()),
            lambda: same(f"{function}({{}})", below()),
            lambda: same(f"mod({{}}, {divisor})", below()),
            lambda: same(self.random.choice(["min", "max"]) + "({}, {})", below(), below()),
            lambda: same("({1} if {0} else {2})", self.truth(depth - 1), below(), below()),
            lambda: spell("({} / {{{{1}}}})", "{}", self.length(depth - 1)),
            lambda: self.over_rows("sum", below, True),
            lambda: self.over_rows("count", lambda: self.truth(depth - 1), True),
            lambda: self.over_rows(
                self.random.choice(["mean", "min", "max", "first", "last"]), below
            ),
            lambda: self.pick(
                lambda: spell("({})^2", "({})**2", self.number(0)),
                lambda: same(
                    self.random.choice(["sqrt(abs({}))", "log2(1 + abs({}))", "sin({})"]),
                    self.number(0),
                ),
                lambda: spell("$twice({})", "(2 * {} - 1)", below()),
            ),
            wholes
            and (
                lambda: self.pick(
                    lambda: spell("({} / {})", "divide({}, {})", below(), self.decided()),
                    lambda: same("mod({}, {})", below(), self.decided()),
                    lambda: same(self.random.choice(["log({})", "sqrt({})"]), self.decided()),
                    lambda: spell(
                        "[{}, {}, {}][{}]",
                        "item([{}, {}, {}], {})",
                        below(),
                        self.number(0),
                        self.constant(),
                        self.decided(),
                    ),
                )
            ),
        )

    def length(self, depth):
        def below():
            return self.length(depth - 1)

        if depth <= 0:
            kind, metres = self.atom("kind"), self.random.randint(1, 16) / 4
            return self.pick(
                lambda: self.atom("length"),
                lambda: Code(f"{{{{{metres}}}}}", str(metres)),
                kind and (lambda: spell("{}.$reach", "{}.reach", kind)),
            )
        return self.pick(
            lambda: same("({} - {})", below(), below()),
            lambda: same("({} * {})", self.number(depth - 1), self.length(0)),
            lambda: same("max({}, {})", below(), below()),
            lambda: self.over_rows("sum", below, True),
        )

    def truth(self, depth):
        def below():
            return self.truth(depth - 1)

        sign = self.random.choice(["<=", "<=", ">=", ">=", "<", ">", "==", "!="])

        def compare(make):
            operands = make(max(0, depth - self.random.randint(0, 1))), make(0)
            return spell(f"({{}} {sign} {{}})", f"compare({{}}, '{sign}', {{}})", *operands)

        kind, step = self.atom("kind"), self.random.randint(1, 3)
        if depth <= 0:
            return self.pick(
                lambda: self.atom("truth"),
                lambda: compare(self.number),
                kind and (lambda: spell('({} != $kinds["lo"])', "({}.id != 'lo')", kind)),
                kind and (lambda: same('({}.id == "hi")', kind)),
                self.indexed and (lambda: Code(f"$at[{step}]", f"at[{step - 1}]")),
            )
        row = self.rows[-1] if self.rows else False
        here = Code("self", "me") if row is None else row and name(row)
        return self.pick(
            *[lambda: compare(self.number)] * 4,
            lambda: compare(self.length),
            lambda: same("({} and {})", below(), below()),
            lambda: same("({} or {})", below(), below()),
            lambda: same("(not {})", below()),
            lambda: spell("({} implies {})", "(not {} or {})", below(), below()),
            lambda: self.over_rows(self.random.choice(["any", "all"]), below, True),
            lambda: self.pick(
                lambda: self.over_rows("all_different", lambda: self.number(0)),
                lambda: spell("({} in [0, 1, 3])", "among({}, [0, 1, 3])", self.number(depth - 1)),
                lambda: same("({} == {})", below(), below()),
            ),
            self.indexed
            and self.scalars["whole"]
            and (lambda: spell("$at[{}]", "item(at, {})", self.decided())),
            self.flow
            and here
            and (
                lambda: spell(
                    "any($f.$used for $f in $links from {})",
                    "any([f.used for f in links if f.a is {}])",
                    here,
                )
            ),
            self.flow
            and (
                lambda: Code(
                    f"(count($f.$used for $f in $links) < {step})",
                    f"(count([f.used for f in links]) < {step})",
                )
            ),
        )
