"""Small invented models that spell out a global constraint, each with its name if it is found."""

# ruff: noqa: E501

JOBS = """table jobs for k in 1..4 {
    let long = 1 + mod(3 * k, 4)
    let size = 1 + mod(k, 2)
    var start: int in k - 1..12
    var at: min in k * 0.5 min .. 9 min step 0.5 min
    var host: int in 1..2
    var run: bool
    let end = start + long
    let slow = start + long * host
  }
  minimize sum(j.k * (j.start + j.at / 1 min) - 9 * j.run + j.host for j in jobs)"""
PAIRS = "constraint c[a in jobs, b in jobs if a.k < b.k]:"
SLOTS = "constraint c[t in 0..12]: sum(j.size for j in jobs if"
STOPS = """let n = 5
  table stops for k in 1..n { var rank: int in 1..n }
  let far[a in 1..n, b in 1..n] = abs(a - b) + 9 * ((a < 3) != (b < 3)) + mod(a, 2)"""
LEGS = f"""{STOPS}
  flow legs: a in stops -> b in stops {{ var used: bool }}
  constraint leave[s in stops]: count(l.used for l in legs from s) == 1
  minimize sum(far[l.a.k, l.b.k] for l in legs if l.used)"""
ENTER = "constraint enter[s in stops]: sum(l.used for l in legs to s) == 1"
NEXT = f"""{STOPS}
  var next[s in stops]: stops
  constraint once: all_different(next[s] for s in stops)
  minimize sum(far[s.k, next[s].k] for s in stops)"""
ORDER = f"""{STOPS}
  var visit[p in 1..n]: int in 1..n
  constraint once: all_different(visit[p] for p in 1..n)"""

SPELLINGS = {
    "either order": (f"{JOBS} {PAIRS} a.end <= b.start or b.end <= a.start", "no_overlap"),
    "negated": (f"{JOBS} {PAIRS} not (a.start < b.end and b.start < a.end)", "no_overlap"),
    "implied": (f"{JOBS} {PAIRS} b.start - a.start < a.long implies a.start >= b.end", "no_overlap"),
    "a gap": (f"{JOBS} {PAIRS} abs(a.start - b.start) >= 2", "no_overlap"),
    "in steps": (f"{JOBS} {PAIRS} a.at + a.long * 30 s <= b.at or b.at + b.long * 30 s <= a.at", "no_overlap"),
    "set-up times": (f"{JOBS} {PAIRS} a.end + mod(a.k + b.k, 2) <= b.start or b.end <= a.start", "no_overlap"),
    "decided lengths": (f"{JOBS} {PAIRS} a.slow <= b.start or b.slow <= a.start", "no_overlap"),
    "optional": (f"{JOBS} {PAIRS} b.run and a.run implies a.end <= b.start or b.end <= a.start", "no_overlap"),
    "on one host": (f"{JOBS} {PAIRS} a.host != b.host or a.slow <= b.start or b.slow <= a.start", "no_overlap"),
    "a chain of pairs": (f"{JOBS} constraint c[a in jobs, b in jobs if a.k + 1 == b.k]: a.end <= b.start or b.end <= a.start", None),
    "each slot": (f"{JOBS} {SLOTS} j.start <= t < j.end) <= 2", "peak"),
    "a window": (f"{JOBS} {SLOTS} j.start > t - j.long and t >= j.start) <= 3", "peak"),
    "some slots": (f"{JOBS} {SLOTS.replace('0..12', '0..4')} j.start <= t < j.end) <= 2", None),
    "a moving limit": (f"{JOBS} {SLOTS} j.start <= t < j.end) <= 2 + mod(t, 2)", None),
    "ranks": (f"{LEGS} {ENTER} constraint c[l in legs]: l.used and l.b.k > 1 implies l.b.rank == l.a.rank + 1", "tour"),
    "big weights": (f"{LEGS} {ENTER} constraint c[l in legs if l.a.k > 1 and l.b.k > 1]: l.a.rank - l.b.rank + n * l.used <= n - 1", "tour"),
    "ranks that may tie": (f"{LEGS} {ENTER} constraint c[l in legs if l.b.k > 1]: l.used implies l.b.rank >= l.a.rank", None),
    "two ways out": (f"{LEGS} {ENTER} constraint c[l in legs if l.b.k > 1 and l.b.k < n]: l.used implies l.b.rank > l.a.rank", None),
    "entered twice": (f"{LEGS} constraint c[l in legs if l.b.k > 1]: l.used implies l.b.rank > l.a.rank", None),
    "successors": (f"{NEXT} constraint c[s in stops]: next[s].k != 1 implies next[s].rank == s.rank + 1", "tour"),
    "all but the last": (f"{NEXT} constraint c[s in stops if s.k < n]: next[s].rank > s.rank", "tour"),
    "all but two": (f"{NEXT} constraint c[s in stops if 1 < s.k < n]: next[s].rank > s.rank", None),
}  # fmt: skip
POSITIONS = {
    "closed": "minimize sum(far[visit[p], visit[mod(p, n) + 1]] for p in 1..n)",
    "from home": "constraint home: visit[1] == 2 maximize sum(far[visit[p], visit[mod(p, n) + 1]] for p in 1..n)",
    "open": "constraint home: visit[1] != 1 minimize visit[n] + sum(far[visit[p], visit[p + 1]] for p in 1..n - 1)",
}  # fmt: skip
SPELLINGS |= {
    name: (
        f"{ORDER} {rest}".replace("table stops for k in 1..n { var rank: int in 1..n }", ""),
        "tour",
    )
    for name, rest in POSITIONS.items()
}
