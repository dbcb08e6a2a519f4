"""What a result does and does not prove, in words. The terminal and the report page share these.

The status `optimal` means "within the gap that was asked for", and an objective of lower rank is
only ever best among the plans that do as well in those above it. The wording says both.
"""

from __future__ import annotations

from iotplan.runtime.core.result import ObjectiveValue, Result
from iotplan.runtime.output.wording import capitalised, format_amount, in_words

NOTHING_TO_SPARE = "These hold with nothing to spare"
"""The heading of `Result.binding`."""
ROOM_TO_SPARE = "These leave a little to spare, but too little for a better plan"
"""The heading of `Result.limiting`."""

_MEANINGS = {
    "optimal": "this plan is proven to be the best",
    "feasible": "this plan meets every constraint",
    "unbounded": "the objective can be improved without end",
    "unknown": "there is no plan and no proof yet",
}


def meaning(result: Result) -> str:
    """What the status means for this result, as a clause in lower case."""
    among = f" {result.among}" if result.among else ""
    if result.status == "optimal" and not result.is_best:
        gap = f"the allowed gap of {100 * result.gap:.3g} %"
        return f"this plan is proven to be within {gap}{among and f', among those{among}'}"
    if result.status == "optimal":
        return _MEANINGS["optimal"] + among
    if result.status == "infeasible":
        return f"it is proven that no plan{among} meets every constraint"
    if result.status == "feasible" and result.out_of_time:
        return f"{_MEANINGS['feasible']}, but the time ran out before the search was complete"
    if result.status == "unknown" and result.out_of_time:
        return "the time ran out with no plan and no proof"
    return _MEANINGS[result.status]


def verdict(result: Result) -> str:
    """Whole sentences: what the status means, then how good each objective is known to be."""
    sentences = [meaning(result).capitalize() + "."]
    for rank, objective in enumerate(result.objectives if result.point is not None else ()):
        name = objective_name(objective, rank)
        subject = f"The value of {name}" if objective.name else capitalised(name)
        value = format_amount(objective.value, objective.unit)
        sentences.append(f"{subject} is {value}, {standing(result, rank)}.")
    return " ".join(sentences)


def standing(result: Result, rank: int) -> str:
    """How good the objective of this rank is known to be, as a clause that follows its value."""
    objective = result.objectives[rank]
    above = in_words([objective_name(o, at) for at, o in enumerate(result.objectives[:rank])])
    among = f" {result.among}" if result.among else ""
    among += f" without doing worse in {above}" if rank else ""
    if result.is_proven(rank):
        return f"as {'low' if objective.sense == 'minimize' else 'high'} as it can be{among}"
    if objective.value is None or objective.bound is None:
        return "and a better plan may exist"
    bound = format_amount(objective.bound, objective.unit)
    gap = f", a gap of {percent}" if (percent := gap_of(objective)) else ""
    return f"and no plan can do better than {bound}{among}{gap}"


def gap_of(objective: ObjectiveValue) -> str:
    """How far the bound is from the value, such as `2.5 %`. Empty where that has no meaning."""
    if not objective.value or objective.bound is None:
        return ""
    return f"{100 * abs(objective.value - objective.bound) / abs(objective.value):.3g} %"


def objective_name(objective: ObjectiveValue, rank: int) -> str:
    if objective.name:
        return objective.name.replace("_", " ")
    return f"objective {rank + 1}" if rank else "the objective"
