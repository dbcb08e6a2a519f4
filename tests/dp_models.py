"""Seeded random models for dp, small enough to solve by trying every plan."""

import random


def _rows(rng, count, columns):
    """A pipe table of whole numbers, tenths or untidy reals, within each column's range."""
    digits = {name: rng.choice([0, 0, 1, 7]) for name in columns}
    lines = [f"param {', '.join(columns)}: real", "| " + " | ".join(columns) + " |"]
    for _ in range(count):
        cells = (round(rng.uniform(*columns[name]), digits[name]) for name in columns)
        lines.append("| " + " | ".join(map(str, cells)) + " |")
    return "\n".join(lines)


def _objective(rng, terms, others=()):
    term = rng.choice(terms)
    aggregate = rng.choice(["sum", "sum", "sum", "mean", "min", "max"])
    value = f"{aggregate}({term} for r in rows)"
    value = rng.choice([value, value, value, f"3 - 2 * {value}", *(f"{value} {o}" for o in others)])
    return rng.choice([f"maximize {value}"] * 5 + [f"minimize {value}"] * 4 + [""])


def _some(rng, constraints, most):
    chosen = rng.sample(constraints, rng.randint(0, most))
    return "\n".join(f"constraint c{n}{text}" for n, text in enumerate(chosen))


def chain(seed):
    rng = random.Random(seed)
    cap, start, end = rng.randint(3, 8), rng.randint(0, 4), rng.randint(0, 4)
    before = f"previous(level, {start})"
    level = rng.choice(
        [
            f"min({cap}, {before} + a - mode.draw)",
            f"min({cap}, {before} + a - mode.draw)",
            f"min({cap}, {before} + min(a - mode.draw, 0.8 * (a - mode.draw)))",
            f"min({cap}, {before} + a) - mode.draw",
            f"{before} + a - mode.draw",
            f"max(0, {before} + a - mode.draw)",
            f"max(0, min({cap}, {before} + a - mode.draw))",
            f"0.9 * {before} + a - mode.draw",
            f"{cap} - {before} + mode.draw",
            f"{before} + a - previous(mode.draw, 1)",
            f"{before} + a - (mode.draw if {before} > 2 else 1)",
            f"({before} + 1 if mode.index == 1 else {before} - a)",
            f"(0 if mode.index == 1 else {before} + a)",
            f"abs({before} - mode.draw) + a / 2",
            f"floor({before} / 2 + a) + mod(mode.draw + {before}, 1.5)",
            f"sqrt(max(0, {before}) + a) * mode.draw",
            f"{before} + a - previous(other, 0) / 2 - mode.draw / 2",
            f"sum([{before}, a, -mode.draw])",
            f"[{before} + a, {before} - 1, a][mode.index]",
        ]
    )
    local = [
        ": level >= 0",
        ": level >= 0",
        ": level > 0",
        f": level <= {cap}",
        f": 0 <= level <= {cap}",
        ": mode.draw <= b + 2",
        f": mode.draw <= {before} + 1",
        ": mode.index == 3 implies level >= 2",
        ": abs(level - previous(level, 2)) <= 3",
        ": not (switched and previous(switched, false))",
        ": level != 2",
        ": other <= 4",
    ]
    shared = [
        f": last(r.level for r in rows) >= {end}",
        f": last(r.level for r in rows) >= {end}",
        f": last(r.level for r in rows) <= {end}",
        f": last(r.level for r in rows) == {end}",
        f": count(r.switched for r in rows) <= {end}",
        ": sum(r.mode.draw for r in rows) <= 9",
        ": mean(r.level for r in rows) >= 1.5",
        ": min(r.level for r in rows) >= 1",
        ": any(r.level >= 4 for r in rows)",
        ": first(r.mode.index for r in rows) == last(r.mode.index for r in rows)",
        "[q in rows]: sum(r.mode.draw for r in rows if q.index <= r.index <= q.index + 2) <= 7",
    ]
    terms = [
        "r.mode.worth",
        "r.mode.worth",
        "r.mode.worth * r.b",
        "r.mode.worth - 2 * r.switched",
        "r.mode.worth - 0.3 * r.level",
        "(r.level - 3)^2 + r.mode.draw",
        "r.mode.worth - max(0, 2 - r.level)^2",
        "(r.mode.worth if r.level >= 2 else 0)",
        "r.level * r.mode.worth",
    ]
    others = ["+ last(r.level for r in rows)", "- max(r.other for r in rows)"]
    return f"""deployment random {{
      table modes {{
        {_rows(rng, 3, {"draw": (0, 4), "worth": (0, 9)})}
      }}
      table rows {{
        var mode: modes
        let level = {level}
        let other = previous(other, 0) / 2 + mode.draw
        let switched = mode.index != previous(mode.index, 1)
        {_some(rng, local, 2)}
        {_rows(rng, rng.randint(1, 6), {"a": (0, 4), "b": (-1, 3)})}
      }}
      {_some(rng, shared, 2)}
      {_objective(rng, terms, others)}
    }}"""


def allocation(seed):
    rng = random.Random(seed)
    count = rng.randint(2, 4)
    limit = rng.randint(count, 3 * count)
    local = [": x * a <= 9", ": on implies x >= 1", ": x + on >= 1", ": x <= size + 1"]
    shared = [
        f": sum(r.x for r in rows) == {limit // 2}",
        f": sum(r.x * r.a for r in rows) <= {limit}",
        f": sum(r.x * r.a for r in rows) < {limit}",
        f": sum(r.x * r.b for r in rows) >= {limit / 2}",
        f": sum(r.b for r in rows if r.on) <= {count}",
        f": sum(0.1 * r.x for r in rows) == {limit // 2 / 10}",
        ": sum(r.x * r.a for r in rows) + size <= 2 * sum(r.b for r in rows if r.on) + 3",
        ": mean(r.x for r in rows) <= 1.5",
        ": 1 <= count(r.on for r in rows) <= 2",
        "[k in 0..1]: sum(r.x + r.on for r in rows if mod(r.index, 2) == k) <= 3",
        ": all_different(r.x for r in rows)",
        ": max(r.x * r.a for r in rows) >= 4",
        ": sum(r.x for r in rows) * count(r.on for r in rows) <= 6",
        ": [r.x for r in rows][size + 1] >= 1",
        ": sum(r.x for r in rows) <= 2 or all(r.on for r in rows)",
    ]
    terms = [
        "r.x * r.b",
        "log(1 + r.x * r.a) + r.on * r.b",
        "(r.a + 1) / (1 + r.x) - r.on",
        "r.x^2 - r.b * r.on * r.x",
        "r.a * r.on + size * r.x",
    ]
    return f"""deployment random {{
      var size: int in 0..1
      table rows {{
        var x: int in 0..{rng.choice(["2", "3", "min(index, 3)"])}
        var on: bool
        {_some(rng, local, 1)}
        {_rows(rng, count, {"a": (0, 4), "b": (-1, 4)})}
      }}
      {_some(rng, shared, 3)}
      {_objective(rng, terms, ["- size", "+ abs(sum(r.x for r in rows) - 3)"])}
    }}"""


def fleet(seed):
    rng = random.Random(seed)
    shared = [
        "[n in nodes]: last(r.level for r in rows if r.n == n) >= 1",
        ": sum(r.x for r in rows) <= 6",
        "[t in 1..3]: sum(r.x for r in rows if r.t == t) <= 2",
        "[n in nodes]: sum(r.x for r in rows if r.n == n) >= 2",
    ]
    return f"""deployment random {{
      table nodes {{
        var big: bool
        {_rows(rng, 2, {"a": (0, 2), "b": (1, 4)})}
      }}
      table rows for n in nodes, t in 1..3 {{
        var x: int in 0..2
        let level = min({rng.choice(["3", "2 + 2 * n.big"])}, previous(level, 2) + n.a - x)
        constraint alive: level >= 0
      }}
      {_some(rng, shared, 2)}
      {_objective(rng, ["r.x * r.n.b", "sqrt(r.x * r.t) - r.n.big / 3", "r.x + r.level"])}
    }}"""


def storage(seed, steps, retention=1):
    """A long chain with one level, and the numbers of its rows."""
    rng = random.Random(seed)
    cap = rng.choice([6, 15, 60, 600])
    return f"""deployment random {{
      table modes {{
        {_rows(rng, 5, {"draw": (0, 5), "worth": (0, 20)})}
      }}
      table rows {{
        var mode: modes
        let level = min({cap}, {retention} * previous(level, {cap / 2}) + a - mode.draw)
        constraint alive: level >= 1
        {_rows(rng, steps, {"a": (0, 5)})}
      }}
      constraint neutral: last(r.level for r in rows) >= {cap / 2}
      maximize sum(r.mode.worth for r in rows)
    }}"""


def leaking(seed):
    """A short chain with one or two levels that leak, each written in one of several ways."""
    rng = random.Random(seed)

    def level(name, change):
        cap, kept = rng.randint(3, 8), rng.choice([0.999, 0.9, 0.5, 0.01])
        before = f"previous({name}, {rng.randint(0, 4)})"
        left = rng.choice(
            [
                f"{kept} * {before}",
                f"{before} - {1 - kept} * {before}",
                f"{before} / (1 + a / 9)",
                f"{before} * (1 if b > 1 else {kept})",
            ]
        )
        value, limit = rng.choice(
            [
                (f"min({cap}, {left} + {change})", f"{name} >= 0"),
                (f"min({cap}, {left} + {change})", f"{name} >= 0"),
                (f"{kept} * min({cap}, {before} + {change})", f"{name} >= 0"),
                (f"max(0, {left} - ({change}))", f"{name} <= {cap}"),
                (f"{left} + {change}", f"-1 <= {name} <= {cap}"),
            ]
        )
        return f"let {name} = {value}\nconstraint on_{name}: {limit}"

    second = level("other", "a - mode.load") if seed % 2 else ""
    shared = [": last(r.level for r in rows) >= 1", ": sum(r.mode.load for r in rows) <= 10"]
    return f"""deployment random {{
      table modes {{
        {_rows(rng, 3, {"draw": (0, 4), "load": (0, 4), "worth": (0, 9)})}
      }}
      table rows {{
        var mode: modes
        {level("level", "a - mode.draw")}
        {second}
        {_rows(rng, rng.randint(3, 7), {"a": (1, 4), "b": (-1, 3)})}
      }}
      {_some(rng, shared, 2)}
      {_objective(rng, ["r.mode.worth", "r.mode.worth * r.b"])}
    }}"""
