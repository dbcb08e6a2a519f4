"""Small assignments with invented data, in many spellings."""

import itertools

import numpy as np

CHOICE = "table items for k in 1..{n} {{ let size = {sizes}[k]  var bin: bins }}"
MATRIX = """table items for k in 1..{n} {{ let size = {sizes}[k] }}
  var put[i in items, b in bins]: bool
  constraint once[i in items]: count(put[i, b] for b in bins) == 1"""
GRAPH = """table edges for k in 1..{m} {{ let a = {tails}[k]  let b = {heads}[k] }}
  var colour[v in 1..{n}]: int in 1..{w}
  constraint differ[e in edges]: """
DIFFER = GRAPH + "colour[e.a] != colour[e.b]\n"
LOAD = "let load = sum(i.size for i in items if i.bin == self)"
TOUR = """var visit[k in 1..{n}]: int in 1..{n}
  let d = {square}
  constraint once: all_different(visit[k] for k in 1..{n})
"""

SPELLINGS = {
    "bins used by any": CHOICE + "\ntable bins for k in 1..{w} {{ " + LOAD + """
      constraint fits: load <= {room} }}
      minimize count(any(i.bin == b for i in items) for b in bins)""",
    "bins with a load": CHOICE + "\ntable bins for k in 1..{w} {{ " + LOAD + """
      constraint fits: 0.1 * load <= 0.1 * {rooms}[k] }}
      minimize sum({prices}[b.index] for b in bins if b.load > 0)""",
    "switched capacity": CHOICE + "\ntable bins for k in 1..{w} {{ " + LOAD + """
      var on: bool  constraint fits: load <= {room} * on }}
      minimize 3 + count(b.on for b in bins)""",
    "switches in order": CHOICE + "\ntable bins for k in 1..{w} {{ " + LOAD + """
      var on: bool  constraint fits: load <= {room} }}
      constraint open[i in items]: i.bin.on
      constraint order[k in 2..{w}]: bins[k].on implies bins[k - 1].on
      maximize count(not b.on for b in bins)""",
    "a matrix of truths": MATRIX + """
      table bins for k in 1..{w} {{ var on: bool
        constraint fits: sum(i.size for i in items if put[i, self]) <= {room} }}
      constraint open[i in items, b in bins]: put[i, b] implies b.on
      minimize count(b.on for b in bins)""",
    "a makespan": CHOICE + "\ntable bins for k in 1..{w} {{ " + LOAD + """ }}
      minimize max(b.load for b in bins)""",
    "a makespan to decide": CHOICE + "\ntable bins for k in 1..{w} {{ " + LOAD + """
      constraint ends: load * {prices}[k] <= finish }}
      var finish: int in 2..25
      minimize 2 * finish""",
    "the least load": CHOICE + "\ntable bins for k in 1..{w} {{ " + LOAD + """ }}
      maximize min(b.load for b in bins)""",
    "costs and least loads": CHOICE + "\ntable bins for k in 1..{w} {{ " + LOAD + """
      constraint fits: 1 <= load <= {room} }}
      minimize sum({prices}[i.bin.index] * i.index for i in items)""",
    "the highest colour": DIFFER + "minimize max(colour[v] for v in 1..{n})",
    "the lowest colour": DIFFER + "maximize min(colour[v] for v in 1..{n})",
    "a pinned colour": DIFFER + """constraint pin: colour[{n}] == 2
      var most: int in 1..{w}
      constraint below[v in 1..{n}]: colour[v] <= most
      minimize most""",
    "colours counted": DIFFER
    + "minimize count(any(colour[v] == c for v in 1..{n}) for c in 1..{w})",
    "the sum of colours": DIFFER + "minimize sum(colour[v] for v in 1..{n})",
    "channels apart": GRAPH + """abs(colour[e.a] - colour[e.b]) >= 1 + (e.index == 1)
      minimize max(colour[v] for v in 1..{n})""",
    "any colouring": DIFFER,
    "colours as truths": """table edges for k in 1..{m} {{ let a = {tails}[k]  let b = {heads}[k] }}
      var has[v in 1..{n}, c in 1..{w}]: bool
      var on[c in 1..{w}]: bool
      constraint once[v in 1..{n}]: sum(has[v, c] for c in 1..{w}) == 1
      constraint differ[e in edges, c in 1..{w}]: has[e.a, c] + has[e.b, c] <= on[c]
      constraint open[v in 1..{n}, c in 1..{w}]: has[v, c] <= on[c]
      minimize sum(on[c] for c in 1..{w})""",
    "the fewest clashes": GRAPH + """true
      minimize sum(e.index for e in edges if colour[e.a] == colour[e.b])""",
    "a layout": TOUR + """table edges for k in 1..{m} {{ let a = {tails}[k]  let b = {heads}[k] }}
      minimize sum(e.index * d[(visit[e.a] - 1) * {n} + visit[e.b]] for e in edges)""",
    "a tour": TOUR + """constraint home: visit[1] == 2
      minimize sum(d[(visit[k] - 1) * {n} + visit[mod(k, {n}) + 1]] for k in 1..{n})""",
    "a path": TOUR
    + "minimize d[visit[1]] + sum(d[(visit[k] - 1) * {n} + visit[k + 1]] for k in 1..{n} - 1)",
}  # fmt: skip


def text_of(spelling, seed, extra=""):
    rng = np.random.default_rng(seed)
    n, w = (4 if "truths" in spelling else 5), 3
    pairs = rng.permutation(list(itertools.combinations(range(1, n + 1), 2)))[: rng.integers(2, 6)]
    body = SPELLINGS[spelling].format(
        n=n,
        w=w,
        m=len(pairs),
        tails=pairs[:, 0].tolist(),
        heads=pairs[:, 1].tolist(),
        sizes=rng.integers(1, 7, n).tolist(),
        room=rng.integers(7, 13),
        rooms=rng.choice([8, 12], w).tolist(),
        prices=rng.integers(1, 3, w).tolist(),
        square=rng.integers(1, 30, n * n).tolist(),
    )
    return f"deployment invented {{\n{body}\n{extra}\n}}"
