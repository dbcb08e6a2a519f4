"""Between a model and the algorithms: reading the network, and proposing schedules."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from iotplan.extension import Context, Refusal
from iotplan.stdlib.sleep.mending import within_rules
from iotplan.stdlib.sleep.network import (
    Network,
    Schedule,
    counting_bound,
    hardest_targets,
    longest_allowed,
)
from iotplan.stdlib.sleep.shaping import economised

_TERMS_FOR_SOLVERS = 20_000
_TERMS_BEYOND_SOLVERS = 2_000_000
_SHARE_FOR_VARIANTS = 0.1
_REORDERINGS = 12


class Planner:
    def __init__(self, context: Context) -> None:
        if not context.unchanged("awake", "lifetime", "_alive"):
            raise Refusal("this heuristic needs the standard `awake`, `lifetime` and `_alive`")
        self.context = context
        self.random = np.random.default_rng(context.seed)
        self.horizon = int(context.rows("horizon")[0])
        self.network = _read_network(context, self.horizon)
        self.has_standard_rules = context.relies_on(
            "coverage", "sensors.battery", "sensors.awake_slots"
        )
        """Whether every plan is a schedule of `network`, so that bounds on those hold."""
        self.shortest, longest = (int(limit[0]) for limit in context.implied_limits("lifetime"))
        self.bound = counting_bound(self.network, max(0, longest))
        self.rejected = False
        """Whether a rule that `network` lacks has turned a schedule down."""
        # The larger the model, the less a solver can do with the time that is left to it.
        terms = context.size("_sight") * self.horizon * self.has_standard_rules
        self.persistent = terms > _TERMS_FOR_SOLVERS
        """Whether to go on trying for as long as its share of the time lasts."""
        share = 1.0 if terms > _TERMS_BEYOND_SOLVERS else 0.75 if self.persistent else 0.3
        self._kept_back = (1 - share) * context.remaining

    def seconds_left(self) -> float:
        return 0.0 if self.context.done else max(0.0, self.context.remaining - self._kept_back)

    def stop(self) -> bool:
        return not self.seconds_left()

    def best(self) -> Schedule | None:
        """The best plan so far, if it is a schedule of `network`."""
        awake, lifetime = self.context.best("awake"), self.context.best("lifetime")
        if awake is None or lifetime is None or not self.has_standard_rules:
            return None
        return awake.reshape(self.network.allowed.shape)[:, : round(lifetime[0])] > 0.5

    def prove_lifetime(self, bound: int) -> None:
        self.bound = bound
        if self.has_standard_rules and self.context.pursues("lifetime", "maximize"):
            self.context.prove_bound(bound)

    def propose(self, schedule: Schedule) -> None:
        """If an added constraint rejects it, it tries other orders, fewer sensors, fewer slots."""
        if self._passes(schedule):
            return
        until = (1 - _SHARE_FOR_VARIANTS) * self.context.remaining

        def passes(variant: Schedule) -> bool:
            return (
                not self.context.done and self.context.remaining > until and self._passes(variant)
            )

        if any(map(passes, self._reordered(schedule))):
            return
        lean = economised(self.network, schedule, np.ones(len(schedule)), self.stop)
        if not passes(lean):
            self.rejected = True
            if not longest_allowed(lambda slots: passes(lean[:, :slots]), lean.shape[1] - 1):
                self._passes(lean[:, :0])

    def _passes(self, schedule: Schedule) -> bool:
        awake = np.zeros(self.network.allowed.shape)
        awake[:, : schedule.shape[1]] = schedule
        return self.context.propose({"awake": awake.ravel(), "lifetime": schedule.shape[1]})

    def _reordered(self, schedule: Schedule) -> Iterator[Schedule]:
        slots = np.arange(schedule.shape[1])
        orders = [slots[::-1]]
        for shift in self.random.permutation(slots[1:])[:_REORDERINGS]:
            orders += [np.roll(slots, shift), self.random.permutation(slots)]
        for order in orders:
            if (within_rules(self.network, variant := schedule[:, order]) == variant).all():
                yield variant


def _read_network(context: Context, horizon: int) -> Network:
    """A rule that the model has replaced is left out, which only allows more."""
    sensors = context.size("sensors")
    sees = np.zeros((sensors, context.size("targets")), dtype=bool)
    sees[context.rows("_sight.s"), context.rows("_sight.p")] = True
    if sees.sum() != context.size("_sight") or not sees.size:
        raise Refusal("this heuristic needs sensors, each of which sees a target once at most")
    longest_run = np.full(sensors, horizon + 1)
    for rule, limit in (
        ("evasive", context.rows("max_awake")),
        ("moving_target", context.rows("max_watch") * context.rows("sensors._guards")),
    ):
        if context.unchanged(rule):
            longest_run = np.where(limit > 0, np.minimum(longest_run, limit), longest_run)
    allowed = context.implied_limits("awake")[1].reshape(sensors, horizon) > 0.5
    budget = context.implied_totals("awake", np.repeat(np.arange(sensors), horizon), sensors)
    life = np.clip(np.minimum(context.rows("sensors.life"), budget), 0, horizon).astype(np.int64)
    k = int(context.rows("k")[0])
    return Network(hardest_targets(sees), k, life, longest_run, allowed)
