"""The generator's models with the rest of the language mixed into their expressions.

Networks, time, risk, selections, decided rows, moments, levels, nested deployments, rasters, shapes
and `extern` functions may each stand wherever a number or a truth may. All data is invented.
"""

import itertools
from pathlib import Path

from fuzz.built_ins import BUILT_INS
from fuzz.generator import MOST_PLANS, Code, Generator, name, same, spell

DATA = (Path(__file__).parent / "data").as_posix()
BOXES = [((-1, 3), (-1, 2)), ((4, 10), (1, 4)), ((5, 7), (-2, 0))]
"""Those of `boxes.geojson`. The heights of `slope.asc` are x / 2 - y / 4."""
EXTERNS = {"bend": lambda u: u * abs(u) / 4 - u}
SIGNS = ["<=", ">=", "<", ">", "==", "!="]
FEATURES = ["network", "time", "risk", "lists", "moments", "levels", "nesting", "maps", "extern"]

STORE = """deployment $store {
  param $inflow = 1.0
  table $steps for $k in 1..2 { let $held = min(4, previous($held, 1) / 2 + $inflow * $k) }
  let $end = last($s.$held for $s in $steps)
  minimize $unpursued = $end
}"""


class MixedGenerator(Generator):
    def __init__(self, seed):
        super().__init__(seed)
        self.row_count = self.random.choice([2, 3, 3, 4])
        self.features = self.random.sample(FEATURES, self.random.choice([1, 2, 2, 3]))
        self.oracle.functions |= BUILT_INS | EXTERNS
        self.picked = self.own = False

    # Declarations

    def _declare(self):
        super()._declare()
        if self.chance(0.5) and self.oracle.plan_count * self.row_count <= MOST_PLANS:
            self.picked = True
            self.model.members.append("var $picked: $items")
            self.oracle.add_decision("picked", self.oracle.tables["items"], None)
        if "nesting" in self.features and self.oracle.plan_count * 2**self.row_count <= MOST_PLANS:
            self.own = True
            self.oracle.add_decision("own", [False, True], "items")
        if "network" in self.features:
            self._declare_roads()
        if "maps" in self.features:
            self.model.members.append(f'param $ground: raster from "{DATA}/slope.asc"')
            self.model.members.append(f'table $boxes from "{DATA}/boxes.geojson"')
            self.oracle.add_rows("boxes", [{"xs": xs, "ys": ys} for xs, ys in BOXES])
        if "extern" in self.features:
            self.model.prelude.append("extern fn bend(u: real) -> real")
        if "moments" in self.features:
            self.table.append('let $due = time("2026-03-01 01:00") + $w * 30 min')

    def _declare_roads(self):
        pairs = list(itertools.permutations(self.oracle.tables["items"], 2))
        pairs = self.random.sample(pairs, self.random.randint(min(len(pairs), 3), len(pairs)))[:8]
        rows = "\n".join(f"| {tail.id} | {head.id} |" for tail, head in pairs)
        self.model.members.append(
            f"flow $roads: tail -> head {{ param tail, head: $items\n| tail | head |\n{rows}\n}}"
        )
        self.oracle.add_rows("roads", [{"tail": tail, "head": head} for tail, head in pairs])

    def _derive_columns(self):
        super()._derive_columns()
        if "nesting" in self.features:
            self._nest()

    def _nest(self):
        """A deployment in each row, whose rule and values count only where it is switched on."""

        def sound(make, guard="True"):
            def evaluate(code):
                self.oracle.try_column("tried", f"({guard}) and {code.python}", self.point)

            return self._sound(make, evaluate)

        self.rows = [None]
        on = sound(lambda: self.truth(self.random.randint(0, 1))) if self.chance(0.7) else None
        guard = on.python if on else "True"
        own = same("(1 * {})", Code("$own", "me.own")) if self.own else self.constant()
        inflow = sound(lambda: same("({} + {} * {})", self.number(1), self.constant(), own), guard)
        rule = sound(lambda: same("({} or {} > 0)", self.truth(1), own), guard)
        self.rows = []
        inside = ["var $own: bool"] * self.own + [f"let $inflow = {inflow.iot}"]
        everywhere = f"all([not {guard} or {rule.python} for me in items])"
        if not self.model.planted or self.oracle.value(everywhere, self.point):
            inside.append(f"constraint $inner: {rule.iot}")
            self.oracle.constraints.append(everywhere)
        self.model.prelude.append(STORE)
        heading = "deployment $cell extends $store" + (f" if {on.iot}" if on else "")
        self.table += [f"{heading} {{", *inside, "}"]
        self.table.append("let $out = $cell.$end" + (f" if {on.iot} else 0" if on else ""))
        end = f"min(4, min(4, 0.5 + {inflow.python}) / 2 + 2 * {inflow.python})"
        self.oracle.add_column("out", f"({end} if {guard} else 0)")
        self.columns["number"] += ["out"] * 3

    # Expressions

    def number(self, depth):
        makers = [getattr(self, f"_{feature}_number", None) for feature in self.features]
        if depth > 0 and any(makers) and self.chance(0.3):
            return self.pick(*(make and (lambda make=make: make(depth - 1)) for make in makers))
        if self.picked and self.chance(0.08):
            column = self.random.choice(self.columns["number"])
            return self.pick(
                *[lambda: Code(f"$picked.${column}", f"picked.{column}")] * 2,
                lambda: spell(
                    "(distance({}, {}) / {{{{5}}}})",
                    "(distance({}, {}) / 5)",
                    name("picked"),
                    self.row(),
                ),
            )
        return super().number(depth)

    def truth(self, depth):
        makers = [getattr(self, f"_{feature}_truth", None) for feature in self.features]
        if depth > 0 and any(makers) and self.chance(0.4):
            return self.pick(*(make and (lambda make=make: make(depth - 1)) for make in makers))
        return super().truth(depth)

    def row(self, decided=True):
        number = self.random.randrange(self.row_count)
        here = self.rows[-1] if self.rows else False
        return self.pick(
            lambda: Code(f'$items["r{number}"]', f"items[{number}]"),
            here is not False and (lambda: name(here) if here else Code("self", "me")),
            decided and self.picked and (lambda: name("picked")),
        )

    def compared(self, iot, python, *parts):
        """Each template has its two sides around a `?`."""
        sign = self.random.choice(SIGNS)
        python = python.replace(" ? ", f", '{sign}', ")
        return spell(f"({iot.replace('?', sign)})", f"compare({python})", *parts)

    def selected(self, table, depth, hops=("",)):
        """The rows of a table for which a truth over the row, or over its hops, holds."""
        self.fresh += 1
        row = f"s{self.fresh}"
        outer, self.rows = self.rows, [row + hop for hop in self.random.sample(hops, len(hops))]
        condition, self.rows = self.truth(depth), outer
        return same("[{0} for {0} in {1} if {2}]", name(row), name(table), condition)

    def _links(self, depth, may_turn=True):
        rows = self.selected("roads", min(depth, 1), (".tail", ".head"))
        turned = may_turn and self.chance(0.4)
        return spell("both_ways({})" if turned else "{}", f"links_of({{}}, {turned})", rows)

    def _way(self, function, depth):
        goal = self.pick(
            *[lambda: spell("{}", "{{{}.id}}", self.row())] * 2,
            lambda: spell("{}", "{{goal.id for goal in {}}}", self.selected("items", 0)),
        )
        parts = self.row(), goal, self._links(depth)
        return spell(function + "({0}, {1}, {2})", function + "({2}, {0}.id, {1})", *parts)

    def _network_number(self, depth):
        return same("min({}, 4)", self._way(self.random.choice(["hops", "disjoint_paths"]), depth))

    def _network_truth(self, depth):
        function = self.random.choice(["hops", "disjoint_paths"])
        return self.pick(
            *[lambda: self._way("reaches", depth)] * 2,
            lambda: self.over_rows("all", lambda: self._way("reaches", 0)),
            lambda: self.compared("{} ? {}", "{} ? {}", self._way(function, depth), self.number(0)),
            lambda: spell("tour({})", "are_rounds({}, None)", self._links(depth, False)),
            lambda: spell(
                "tours({0}, {1})", "are_rounds({1}, {0}.id)", self.row(), self._links(depth, False)
            ),
        )

    def _stretches(self, function, depth):
        def size():
            return self.pick(
                *[lambda: same("abs({})", self.number(0))] * 2,
                lambda: Code("1", "1"),
                self.scalars["whole"] and self.decided,
            )

        def stretch():
            parts = size(), self.number(min(depth, 1)), size()
            return spell("{} * during({}, {})", "stretch({}, {}, {})", *parts)

        return self.over_rows(function, stretch, True)

    def _time_number(self, depth):
        return self._stretches("peak", depth)

    def _time_truth(self, depth):
        return self.pick(
            lambda: self._stretches("no_overlap", depth),
            lambda: self.compared("{} ? {}", "{} ? {}", self._time_number(depth), self.number(0)),
        )

    def _risk_number(self, depth):
        weights = [self.random.choice([0, 1, 1, 2, 0.5, 0.1]) for _ in range(self.row_count - 1)]
        share = self.random.choice([0.1, 0.25, 0.3, 0.5, 0.75, 1])
        items = self.over_rows("", lambda: self.number(depth))
        function = self.random.choice(["quantile", "tail_mean"])
        call = f"{function}({{}}, {share}, {[*weights, 1]})"
        return spell(call, call, Code(f"[{items.iot[1:-1]}]", items.python))

    def _lists_number(self, depth):
        return self.pick(
            lambda: self.over_rows("product", lambda: self.number(0), True),
            lambda: same("normal_cdf({})", self.number(0)),
            lambda: same(
                "sum([{0}.{1} for {0} in {2}])",
                name(f"n{depth}"),
                name(self.random.choice(self.columns["number"])),
                self.selected("items", depth),
            ),
            lambda: spell(
                "sum(max($d, {}) for $d in distinct([$e.$w for $e in $items]))",
                "sum([max(d, {}) for d in {{e.w for e in items}}])",
                self.number(0),
            ),
        )

    def _lists_truth(self, depth):
        parts = self.row(), self.selected("items", depth)
        return spell("({} in {})", "({}.id in [kept.id for kept in {}])", *parts)

    def _moments_number(self, depth):
        return self.pick(
            lambda: spell(
                '(({}.$due + {} * 1 h - time("2026-03-01")) / 1 h)',
                "(1 + {}.w / 2 + {})",
                self.row(),
                self.number(depth),
            ),
            lambda: spell("{}.$due.hour", "((2 + {}.w) // 2 % 24)", self.row()),
        )

    def _moments_truth(self, depth):
        shift = same("floor({})", self.number(depth))
        return self.compared(
            "{}.$due + {} * 15 min ? {}.$due",
            "2 * {}.w + {} ? 2 * {}.w",
            self.row(),
            shift,
            self.row(),
        )

    def _levels_number(self, depth):
        return self.pick(
            lambda: spell(
                "(linear(-120 dBm + {} * 1 dB) / 1e-15 W)", "10 ** ({} / 10)", self.number(0)
            ),
            lambda: spell(
                "(decibels(1 + abs({})) / 5 dB)", "(2 * log10(1 + abs({})))", self.number(depth)
            ),
        )

    def _levels_truth(self, depth):
        return self.pick(
            lambda: self.compared("-110 dBm - {} * 1 dB ? -111 dBm", "1 ? {}", self.number(depth)),
            lambda: self.compared("20 degC + {} * 1 K ? 22 degC", "{} ? 2", self.number(depth)),
        )

    def _maps_number(self, depth):
        places = self.row(False), self.row(False)
        return self.pick(
            lambda: spell("sample($ground, {0})", "({0}.x / 2 - {0}.y / 4)", self.row()),
            lambda: spell(
                "cell($ground, {0})",
                "(({0}.x + 2.5) // 4 * 2 - 0.25 - ({0}.y + 5) // 4 + 0.75)",
                self.row(),
            ),
            lambda: same(
                "count([crosses({0}, {1}, {2}) for {2} in {3}])",
                *places,
                name("box"),
                name("boxes"),
            ),
        )

    def _maps_truth(self, depth):
        parts = self.row(False), name("box"), name("boxes")
        return same("any([inside({0}, {1}) for {1} in {2}])", *parts)

    def _extern_number(self, depth):
        return same("bend({})", self.number(min(depth, 1)))
