"""All that is done with a model but to solve it: `python tests/fuzz/questions.py FIRST LAST`.

Each model of the whole language gets one question, drawn by its seed, and brute force judges the
answer. A refusal is allowed; a crash is not. One seed alone prints its model.
"""

import math
import sys
import tempfile
from contextlib import suppress
from functools import partial
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

from fuzz.compare import run_seeds
from fuzz.mixed import EXTERNS, MixedGenerator
from fuzz.styles import plainly, write

import iotplan
from iotplan.dsl.errors import Refusal
from iotplan.dsl.format.formatter import format_source
from iotplan.dsl.parse.source import Source
from iotplan.runtime.jobs.formats import FORMATS

LIMIT = {"time_limit": 10}
near = partial(math.isclose, rel_tol=2e-5, abs_tol=2e-5)


class Questions:
    def __init__(self, seed):
        self.generator = MixedGenerator(seed)
        drawn = self.generator.generate()
        self.oracle, self.text = drawn.oracle, write(drawn)[0]
        self.truth = self.oracle.solve()
        self.model = self._loaded(self.text)
        self.plan = self._agreeing(self.model.solve(threads=1, **LIMIT))
        # A follow-up to a plan from HiGHS has a search of its own.
        self.solver = "auto"
        with suppress(Refusal):
            if seed % 2:
                self.plan = self._agreeing(self.model.solve(solver="highs", threads=1, **LIMIT))
                self.solver = "highs"

    def stored(self):
        again = self._agreeing(self.model.solve(start=self._stored(), threads=1, **LIMIT))
        assert not [note for note in again.notes if "starting plan" in note], again.notes

    def shown(self):
        assert self.plan.status in str(self.plan)
        with tempfile.TemporaryDirectory() as folder:
            self.plan.report(Path(folder, "plan.html"))
            if self._stored():
                self.plan.write(Path(folder, "tables"))

    def exported(self):
        problem = self.model.ground()
        for name in FORMATS:
            with suppress(Refusal):
                assert problem.export(name)

    def formatted(self):
        tidy = format_source(Source("model", self.text))
        assert format_source(Source("model", tidy)) == tidy
        self._agreeing(self._loaded(tidy).solve(threads=1, **LIMIT))

    def explained(self):
        plan = self._agreeing(self.model.explain(threads=1, **LIMIT))
        assert bool(plan.conflict) == (plan.status == "infeasible")
        assert str(plan)

    def why_not(self):
        if self._stored():
            condition, (status, optimum) = self._condition()
            plan = self.model.explain(why_not=condition, solver=self.solver, threads=1, **LIMIT)
            answer = plan.why_not
            values = [answer["objective"]] * (answer["status"] == "optimal")
            right = answer["status"] == status and all(map(near, values, optimum))
            assert right or not answer["proven"], f"{condition}: {answer}, not {status} {optimum}"
            assert str(plan)

    def replanned(self):
        if old := self._stored():
            condition, self.truth = self._condition()
            plan = self.model.solve(from_=old, require=condition, threads=1, **LIMIT)
            assert str(self._agreeing(plan))

    def alternatives(self):
        plan = self._agreeing(self.model.solve(alternatives=2, threads=1, **LIMIT))
        assert str(plan)

    def front(self):
        if len(self.oracle.objectives) == 2:
            assert str(self._agreeing(self.model.pareto(**LIMIT)))

    def _loaded(self, text):
        return iotplan.loads(text, functions=EXTERNS if "extern" in text else {})

    def _stored(self):
        return self.plan.to_dict() if self.plan.status in ("optimal", "feasible") else None

    def _condition(self):
        """A further rule, and the answer to the model with it."""
        rule = self.generator.truth(1)
        self.oracle.constraints.append(rule.python)
        return plainly(rule.iot), self.oracle.solve()

    def _agreeing(self, plan):
        status, optimum = self.truth
        assert not [note for note in plan.notes if "a fault in iotplan" in note], plan.notes
        values = [objective.value for objective in plan.objectives] * (plan.status == "optimal")
        unproven = plan.status == "unknown" or (plan.status, status) == ("feasible", "optimal")
        right = plan.status == status and all(map(near, values, optimum))
        assert right or unproven, f"{plan.status} {values}, not {status} {optimum}"
        return plan


QUESTIONS = [name for name in vars(Questions) if not name.startswith("_")]


def faults(seed, tally):
    question = QUESTIONS[seed % len(QUESTIONS)]
    tally[question] += 1
    try:
        getattr(Questions(seed), question)()
    except Refusal:
        tally["refused"] += 1
    except AssertionError as fault:
        return [f"{question}: {fault}"]
    return []


if __name__ == "__main__":
    first, last = int(sys.argv[1]), int(sys.argv[-1])
    if first == last:
        print(write(MixedGenerator(first).generate())[0])
    sys.exit(run_seeds(faults, first, last))
