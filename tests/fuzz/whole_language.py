"""Models over the whole language against brute force: `python whole_language.py FIRST LAST`.

Each model goes to one solver, drawn by its seed from those that take it. One seed alone prints its
model.
"""

import gc
import random
import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

from fuzz.compare import PROVERS, SEARCHERS, enumerated, judged, restyled, run_seeds
from fuzz.mixed import EXTERNS, MixedGenerator
from fuzz.styles import write

import iotplan
from iotplan.dsl.errors import Refusal

SEARCH_EVERY = 199
SECONDS = 1.5


def written(seed):
    model = MixedGenerator(seed).generate()
    return model, *(restyled(model, seed) if seed % 3 == 0 else write(model))


def faults(seed, tally):
    model, text, scale = written(seed)
    truth, draw = enumerated(model, tally), random.Random(seed)
    functions = EXTERNS if "extern" in text else {}
    problem = iotplan.loads(text, functions=functions).ground()._problem
    solvers = draw.sample(["auto", *PROVERS], len(PROVERS) + 1)
    for solver in [draw.choice(SEARCHERS)] * (seed % SEARCH_EVERY == 0) + solvers:
        try:
            return judged(solver, problem, truth, tally, scale, SECONDS)
        except Refusal:
            tally[f"refused by {solver}"] += 1
    return ["no solver takes it"]


if __name__ == "__main__":
    gc.set_threshold(200_000, 2, 2)  # As the command does.
    first, last = int(sys.argv[1]), int(sys.argv[-1])
    if first == last:
        print(written(first)[1])
    sys.exit(run_seeds(faults, first, last))
