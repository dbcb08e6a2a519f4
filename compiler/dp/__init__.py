"""Dynamic programming: from the IR to a chain of stages, and the kernels that search it.

docs/internals/dp.md explains the method and its words. The modules, in the order of their work:

    chain       The structure: `goal` takes the model apart, `orders` and `timeline` put the
                decisions into stages, and `states` finds what must be remembered between them.
    program     Each stage as scalar code (`lowering`, `expr`, `tolerances`, `source`), and what can
                be proven about it (`monotone`, `clamps`, `stores`).
    refinement  The search, in passes. One pass is `labels`, or for a single store `by_gain` and
                `equal_stages`. Its bounds come from `relaxation` (with `prices` and
                `joint_prices`) and from `cells`.

`suitability` tells `auto` whether to use it, and `embedded` is the planner that `--to c` writes.
"""
