"""Random models whose numbers are awkward: far origins, tiny and huge sizes, and penalties."""

import operator
from fractions import Fraction
from itertools import combinations, pairwise
from math import floor, gcd

from fuzz.exact import Form, Model, Truth, spelt

number = Form.number

# An origin, its unit, and the smallest differences that matter there.
ORIGINS = [
    (0, "s", ["0.001", "1/3", "600"]),
    (1_700_000_000, "s", ["0.001", "0.05", "0.1", "1/3", "0.5", "1", "600"]),
    (Fraction("1733788799.25"), "s", ["0.01", "0.25", "1", "60"]),
    (1_700_000_000_000, "", ["1", "50", "1000"]),
    (868_100_000, "Hz", ["0.1", "1", "200", "25000"]),
    (2_400_000_000, "Hz", ["1", "1000", "5000000"]),
    (4_512_345, "m", ["0.001", "0.1", "1", "25"]),
    (-6_378_137, "m", ["0.01", "1"]),
]


def total(forms):
    first, *rest = forms
    return sum(rest, first)


def with_offsets(draw):
    """Events in time, frequency or place that keep their distances, wherever the origin is."""
    model = Model()
    origin, unit, ticks = draw.choice(ORIGINS)
    tick, slots = Fraction(draw.choice(ticks)), draw.randint(4, 7)
    style = draw.choice(["real", "real", "real", "finite", "mixed"])

    def at(count):
        return number(origin + count * tick, unit)

    def length(count):
        return number(count * tick, unit)

    def event(name):
        values = [origin + n * tick for n in range(slots + 1)]
        if style == "finite" or (style == "mixed" and draw.random() < 0.5):
            if not unit and tick == 1:
                return model.decide(name, f"int in {values[0]} .. {values[-1]}", values)
            if draw.random() < 0.3:
                values = sorted(draw.sample(values, 4))
                listed = ", ".join(spelt(value, unit) for value in values)
                return model.decide(name, f"{unit or 'real'} in [{listed}]", values)
            steps = f"{at(0).text} .. {at(slots).text} step {length(1).text}"
            return model.decide(name, f"{unit or 'real'} in {steps}", values)
        wide = draw.choice(["tight", "tight", "day", "endless", "vast"])
        if wide in ("tight", "day"):
            return model.real(name, origin, values[-1] + 86400 * (wide == "day"), unit)
        far = None if wide == "endless" else 2 * abs(origin) + 10**4
        x = model.real(name, 0 if origin >= 0 else far and -far, far, unit)
        early = x >= at(draw.randint(0, 2))
        model.require(early if draw.random() < 0.8 else (early & (x <= at(3))) | (x >= at(5)))
        if far is None:
            model.require(x <= at(slots + 86400 / tick * draw.randint(0, 1)))
        return x

    events = [event(name) for name in "abc"[: draw.randint(2, 3)]]
    for a, b in combinations(events, 2):
        gap, other = length(draw.randint(1, 3)), length(draw.randint(1, 3))
        either = (a + gap <= b) | (b + gap <= a)
        options = [
            a + gap <= b,
            b - a >= gap,
            (a + gap <= b) | (b + other <= a),
            Truth(f"abs({(a - b).text}) >= {gap.text}", either.alternatives),
            Truth(f"{(a - b).text}^2 >= ({gap.text})^2", either.alternatives),
            (b - a).equals(gap),
            (a + gap <= b) & (b <= a + other),
            ((a + b) * Fraction(1, 2)) >= at(draw.randint(1, slots)),
        ]
        model.require(draw.choice(options))
    _time_objective(draw, model, events, at, length, unit)
    # Floats near the origin are this far apart, and a few of them are summed.
    model.grain += float(abs(origin)) * 4e-14 + float(tick) * 1e-6
    return model


def _time_objective(draw, model, events, at, length, unit):
    ends = [event + length(draw.randint(0, 2)) for event in events]
    latest, zero = f"max({', '.join(end.text for end in ends)})", at(0)
    first, last, due = events[0], events[-1], at(Fraction(draw.randint(0, 12), 2))
    match draw.randrange(7):
        case 0:
            model.minimize(latest, ends)
            model.origin = float(zero.weights[""])
        case 1:
            model.minimize(f"{latest} - {zero.text}", [end - zero for end in ends])
        case 2:
            model.minimize(total(events).text, [total(events)])
            model.origin = float(len(events) * zero.weights[""])
        case 3:
            text = f"abs({(first - due).text}) + abs({(last - due).text})"
            sides = [(x - due, due - x) for x in (first, last)]
            model.minimize(text, [a + b for a in sides[0] for b in sides[1]])
        case 4:
            tick = length(1).weights[""]
            text = f"({(last - due).text} / {length(1).text})^2 + 1"
            model.minimize(text, [last - due, due - last], lambda x: float((x / tick) ** 2 + 1))
            model.grain = float(abs(zero.weights[""]) / tick) * 1e-12
        case 5:
            model.require(last <= at(9))
            model.maximize(first - zero - (last - first) * Fraction(1, 4))
        case _:
            late = [number(0, unit), last - due]
            text = f"{(first - zero).text} + 1000 * max({late[0].text}, {late[1].text})"
            model.minimize(text, [first - zero + piece * 1000 for piece in late])
            model.grain = float(abs(zero.weights[""])) * 4e-11


def with_recurrences(draw):
    """Jobs in turn, each fast or cheap. When one ends is a recurrence from a far origin."""
    model, count = Model(), draw.randint(2, 4)
    origin, unit, ticks = draw.choice(ORIGINS)
    tick = Fraction(draw.choice(ticks))
    one, start = spelt(tick, unit), spelt(origin, unit)
    released = [origin + tick * draw.randint(0, 2 * n) for n in range(count)]
    due = [origin + tick * draw.randint(n + 1, 3 * n + 4) for n in range(count)]
    prices = [draw.randint(1, 9) for _ in due]
    for name, values in (("released", released), ("due", due)):
        model.lines.append(f"let {name} = [{', '.join(spelt(v, unit) for v in values)}]")
    model.lines += [
        f"table jobs for k in 1..{count} {{",
        "  var slots: int in 1..3",
        f"  let end: {unit or 'real'} = max(previous(end, {start}), released[k]) + slots * {one}",
        "}",
    ]
    model.finite = {f"slots{n}": [1, 2, 3] for n in range(count)}

    def ends(values):
        found = [origin]
        for n in range(count):
            found.append(max(found[-1], released[n]) + values[f"slots{n}"] * tick)
        return found[1:]

    sign, holds = draw.choice([("<=", operator.le), ("<", operator.lt)])
    late = model.derive(
        f"count(not j.end {sign} due[j.k] for j in jobs)",
        lambda v: sum(not holds(*pair) for pair in zip(ends(v), due, strict=True)),
    )
    cost = model.derive(
        f"sum({prices}[j.k] * (4 - j.slots) for j in jobs)",
        lambda v: sum(price * (4 - v[f"slots{n}"]) for n, price in enumerate(prices)),
    )
    on_time = Truth(f"all(j.end {sign} due[j.k] for j in jobs)", [[late]])
    match draw.randrange(3):
        case 0:
            model.require(on_time)
            model.minimize(cost.text, [cost])
        case 1:
            goal = cost * Fraction(1, 100) + late * power(draw, -2, 12)
            model.minimize(goal.text, [goal])
        case _:
            model.require(cost <= number(2 * sum(prices)))
            last = model.derive("sum(j.end for j in jobs)", lambda v: sum(ends(v)))
            model.minimize(last.text, [last])
            model.origin, model.grain = float(count * origin), float(abs(origin)) * 4e-14
    return model


def power(draw, least=-15, most=12):
    return Fraction(10) ** draw.randint(least, most)


def with_magnitudes(draw):
    """A plain mixed-integer program, in which each decision and each row has a unit of its own."""
    model = Model()
    shared = power(draw) if draw.random() < 0.4 else None
    xs = []
    for name in "xyz"[: draw.randint(2, 3)]:
        size = shared or power(draw)
        high = draw.choice([10 * size, 10 * size, None, max(10 * size, 1), 10**7 * size])
        xs.append(model.real(name, 0, high) * (1 / size))
    switches = [model.decide(name, "bool", [0, 1]) for name in "pq"[: draw.randint(0, 2)]]
    model.require(total(xs) * (unit := power(draw, -6, 6)) <= number(draw.randint(5, 12) * unit))
    for _ in range(draw.randint(1, 3)):
        terms = [x * draw.choice([-3, -1, 1, 2, 7]) for x in draw.sample(xs + switches, 2)]
        unit = power(draw, -9, 9)
        left, right = total(terms) * unit, number(draw.randint(-2, 9) * unit)
        model.require(
            draw.choice([left <= right, left <= right, left >= right, left.equals(right)])
        )
    for switch in switches:
        x, limit = draw.choice(xs), number(draw.randint(0, 4))
        gate = x <= switch * draw.choice([10, 10**6, 10**9])
        implied = Truth(
            f"{switch.text} or {(x <= limit).text}", [[number(1) - switch], [x - limit]]
        )
        model.require(draw.choice([gate, implied]))
    if draw.random() < 0.25:
        x, least = draw.choice(xs), draw.randint(1, 3)
        curve = draw.choice([f"{x.text}^2 >= {least**2}", f"sqrt({x.text}) >= sqrt({least})"])
        model.require(Truth(curve, (x >= number(least)).alternatives))
    unit = power(draw)
    goal = total([x * draw.choice([-2, 1, 3, 5]) for x in xs] + [s * -2 for s in switches]) * unit
    if draw.random() < 0.5:
        model.maximize(goal)
    else:
        model.minimize(goal.text, [goal])
    model.grain = float(unit) * 1e-6
    return model


def with_losses(draw):
    """A signal through a chain of losses, with an amplifier that may be switched in."""
    model, stages = Model(), draw.randint(1, 14)
    high, forward = draw.choice([None, 1, 1000]), draw.random() < 0.5
    levels = [model.real(f"p{n}", 0, high, "W") for n in range(stages + 1)]
    boost, boosted = model.decide("boost", "bool", [0, 1]), draw.randrange(2 * stages)
    gain = Fraction(1)
    for n, (before, after) in enumerate(pairwise(levels)):
        loss = draw.choice([1, 2, 5]) * power(draw, -max(1, 15 // stages), -1)
        gain *= loss
        plain = draw.choice([after <= before * loss, after.equals(before * loss)])
        on = Truth("boost", [[number(1) - boost]]) & (after <= before * (2 * loss))
        model.require(plain | on if n == boosted else plain)
    model.require(levels[0] <= number(1, "W"))
    cost = Form("(boost * 1 W)", boost.weights) * Fraction(draw.choice([1, 30]), 10)
    if forward:
        model.maximize(levels[-1] - cost * gain)
    else:
        model.require(levels[-1] >= number(gain * Fraction(draw.randint(1, 12), 10), "W"))
        model.minimize((levels[0] + cost).text, [levels[0] + cost])
    return model


def with_penalties(draw):
    """Small costs beside soft constraints whose penalties are huge."""
    model, unit, penalty = Model(), power(draw, -6, 0), power(draw, 4, 12)
    names = [f"x{n}" for n in range(draw.randint(3, 6))]
    xs = [model.decide(name, "bool", [0, 1]) for name in names]
    costs = [x * (draw.randint(1, 999) * unit / 100) for x in xs]
    model.require(total(xs) <= number(draw.randint(1, len(xs) - 1)))
    for _ in range(draw.randint(1, 4)):
        some = draw.sample(names, draw.randint(1, 3))
        text = f"(not ({' or '.join(some)}))"
        missed = model.derive(text, lambda v, some=some: not any(v[name] for name in some))
        costs.append(draw.choice([missed, missed, draw.choice(xs)]) * penalty)
    if draw.random() < 0.5:
        bought, short = model.real("bought", 0, 3), model.real("short", 0, draw.choice([None, 9]))
        supply = total([x * draw.randint(1, 3) for x in draw.sample(xs, 2)])
        model.require(supply + bought + short >= number(Fraction(draw.randint(10, 70), 10)))
        costs += [bought * (draw.randint(1, 9) * unit), short * penalty]
        if draw.random() < 0.3:
            least = number(draw.randint(1, 2))
            model.require(Truth(f"bought^2 >= {least.text}^2", (bought >= least).alternatives))
    draw.shuffle(costs)
    if draw.random() < 0.3:
        model.maximize(number(0) - total(costs))
    else:
        model.minimize(total(costs).text, [total(costs)])
    return model


def with_whole_numbers(draw):
    """Large whole numbers that differ by one: equations, knapsacks and calendar arithmetic."""
    model = Model()
    match draw.randrange(7):
        case 0:
            model.seconds = 0.7
            p, q = (draw.randint(10**3, 10 ** draw.randint(4, 6)) for _ in range(2))
            rest, most = draw.randint(1, 5), draw.choice([q // 2, q, 10 * q])
            # Only the values of `a` that leave a whole `b` are tried.
            common, fits = gcd(p, q), []
            if rest % common == 0:
                first = rest // common * pow(p // common, -1, q // common) % (q // common)
                fits = range(first, most + 1, q // common)
            a = model.decide("a", f"int in 0..{most}", fits)
            model.lines.append(f"var b: int in 0..{10 * p}")
            b = model.derive("b", lambda v: (p * v["a"] - rest) / q)
            model.truths.append((b >= number(0)) & (b <= number(10 * p)))
            model.require((a * p - b * q).equals(number(rest)))
            model.minimize("a", [a])
        case 4:
            _in_microseconds(draw, model)
        case 1 | 2 | 3:
            base = 10 ** draw.randint(6, 12)
            xs = [model.decide(f"x{n}", "bool", [0, 1]) for n in range(6)]
            sizes = [draw.randint(1, 3) * base + draw.randint(-3, 3) for _ in xs]
            load = total([x * size for x, size in zip(xs, sizes, strict=True)])
            limit = number(sum(draw.sample(sizes, 3)) + draw.randint(-1, 1))
            model.require(draw.choice([load <= limit, load.equals(limit)]))
            model.maximize(total([x * draw.randint(1, 20) for x in xs]))
        case _:
            period = draw.choice([60, 3600, 86400, 86_400_000])
            low = 1_700_000_000 * draw.choice([1, 1000]) // period * period - draw.randint(1, 6)
            t = model.decide("t", f"int in {low}..{low + 9}", range(low, low + 10))
            days = model.derive(f"floor(t / {period})", lambda v: floor(v["t"] / period))
            into = model.derive(f"mod(t, {period})", lambda v: v["t"] % period)
            turned = days >= number(low // period + 1)
            model.require(draw.choice([turned, turned & (into >= number(2)), into <= number(1)]))
            model.minimize("t", [t])
            model.origin = float(low)
    return model


def _in_microseconds(draw, model):
    """Whole Unix times so large that a float has no digit to spare."""
    low = 1_700_000_000_000_000 + draw.randint(0, 999)
    values = range(low, low + 6)
    domains = [f"int in {low}..{low + 5}", f"int in {list(values)}"]
    a, b = (model.decide(name, draw.choice(domains), values) for name in "ab")
    ahead, behind = (number(draw.randint(1, 3)) for _ in range(2))
    model.require((a + ahead <= b) | (b + behind <= a))
    model.require(draw.choice([a, b]) >= number(low + draw.randint(0, 4)))
    late = [a + number(1), b]
    text, pieces = draw.choice([("a + b", [a + b]), ("max(a + 1, b)", late), ("a - b", [a - b])])
    model.minimize(text, pieces)
    model.origin = float(low * sum(weight for name, weight in pieces[0].weights.items() if name))


KINDS = [
    *(with_offsets, with_magnitudes, with_penalties, with_recurrences),
    *(with_offsets, with_losses, with_whole_numbers),
]
