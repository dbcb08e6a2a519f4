"""Random small models, each written twice: as `.iot`, and as Python that lists all its plans."""

import itertools
import random
from dataclasses import dataclass, replace

import iotplan

MODEL = """deployment kit {{
  param budget = 0.0 USD
  param reach = 0.0 m
  param fee = 1.0 USD
  param least = 0
  table items {{
    param cost: USD
    param worth: int
    param away: m
    param top: int
    var on: bool
    var level: int in 1..top
    constraint idle: level > 1 implies on
  }}
  var mode: text in ["eco", "full"]
  var _spare: int in 0..1
  table near for i in items if i.away <= reach
  let spent = sum(i.cost * i.level for i in items if i.on) + (2 USD if mode == "full" else 0)
  let gain = sum(n.i.worth * n.i.level for n in near if n.i.on) + (3 if mode == "full" else 0)
  constraint affordable: spent <= budget
  constraint enough: count(i.on for i in items) >= least
  {objective}
}}"""

OBJECTIVES = {
    "gain": "maximize gain",
    "ranked": "maximize gain\n minimize spent",
    "net": "minimize net: USD = fee * count(i.on for i in items) - gain * 1 USD",
}
MODELS = {name: iotplan.loads(MODEL.format(objective=text)) for name, text in OBJECTIVES.items()}


@dataclass(frozen=True)
class Instance:
    """A plan is a dict from (decision, *index) to its value."""

    goal: str
    items: tuple
    budget: float
    reach: float
    fee: float
    least: int

    @staticmethod
    def random(seed):
        draw = random.Random(seed)
        items = tuple(random_item(draw, f"p{n}") for n in range(4))
        goal = list(OBJECTIVES)[seed % 3]
        return Instance(
            goal, items, draw.randint(6, 20), draw.randint(4, 9), 2.5, draw.randint(0, 2)
        )

    def next_year(self, seed):
        """One row is lost, one is new, one is changed, and the order is another."""
        draw = random.Random(-seed)
        items = [*self.items[2:], random_item(draw, self.items[1]["id"]), random_item(draw, "new")]
        draw.shuffle(items)
        return replace(self, items=tuple(items), budget=self.budget + draw.randint(-3, 3))

    @property
    def model(self):
        return MODELS[self.goal]

    @property
    def inputs(self):
        amounts = {"budget": "USD", "reach": "m", "fee": "USD"}
        params = {name: f"{getattr(self, name)} {unit}" for name, unit in amounts.items()}
        data = {"items": list(self.items)}
        return {"params": {**params, "least": self.least}, "data": data, "threads": 1}

    def plans(self):
        states = [[(False, 1), *((True, n + 1) for n in range(i["top"]))] for i in self.items]
        for mode, *chosen in itertools.product(["eco", "full"], *states):
            plan = {("mode",): mode}
            for item, (on, level) in zip(self.items, chosen, strict=True):
                plan |= {("items.on", item["id"]): on, ("items.level", item["id"]): level}
            if self._total("cost", plan, 2) <= self.budget and self._count(plan) >= self.least:
                yield plan

    def costs(self, plan):
        """The objectives in rank, each with the sign that makes less better."""
        gain = self._total("worth", plan, 3, self.reach)
        if self.goal == "net":
            return (self.fee * self._count(plan) - gain,)
        return (-gain,) if self.goal == "gain" else (-gain, self._total("cost", plan, 2))

    def objective(self, plan):
        return self.costs(plan)[0] * (1 if self.goal == "net" else -1)

    def optimum(self):
        best = min(self.plans(), key=self.costs, default=None)
        return best and self.objective(best)

    def _count(self, plan):
        return sum(plan["items.on", item["id"]] for item in self.items)

    def _total(self, column, plan, if_full, reach=float("inf")):
        on = [i for i in self.items if plan["items.on", i["id"]] and i["away"] <= reach]
        own = sum(item[column] * plan["items.level", item["id"]] for item in on)
        return own + if_full * (plan["mode",] == "full")


def random_item(draw, name):
    columns = {"cost": (1, 6), "worth": (1, 4), "away": (1, 10), "top": (1, 3)}
    return {"id": name, **{column: draw.randint(*ends) for column, ends in columns.items()}}


def decisions_of(result):
    """The plan in a result of iotplan."""
    rows = {(f"items.{n}", row["id"]): row[n] for row in result["items"] for n in ("on", "level")}
    return {("mode",): result["mode"], **rows}


def changes(before, after, names=None):
    """A new row's `on` counts as stored false. Its `level`, which cannot be 0, is no change."""
    stored = {key: False for key in after if key[0] == "items.on"} | before
    counted = [key for key in after if key in stored and (names is None or key[0] in names)]
    return {key for key in counted if stored[key] != after[key]}
