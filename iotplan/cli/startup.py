"""What makes a short command quicker, but changes the whole process.

Only the command does these things, never `import iotplan`. None of them changes a result, and where
one does not apply it does nothing.
"""

from __future__ import annotations

import dataclasses
import gc
import marshal
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from iotplan.dsl import cache

_MOST_METHODS = 3000
"""Several times as many as iotplan has, so any more are left over from other versions."""
_MEBIBYTE = 2**20


def tune_interpreter() -> None:
    # The solvers use the cores; the threads of BLAS would only slow start-up and fight them.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Imports make many objects and no garbage, so looking for it every 700 only costs time.
    gc.set_threshold(200_000, 2, 2)


@contextmanager
def bytecode_for_dataclasses() -> Iterator[None]:
    """Keeps the compiled methods of iotplan's dataclasses on disk, as Python keeps a module's.

    `dataclasses` writes each method as text and hands it to `exec`, in every process anew, which
    takes a quarter of the time of our imports. A name in that module hides the built-in one, and
    code is looked up by its whole text, so it cannot be stale.
    """
    name = cache.name_for("dataclasses", "")
    stored = cache.read(name)
    known: dict[str, bytes] = marshal.loads(stored) if stored else {}
    if len(known) > _MOST_METHODS:
        known.clear()
    before = len(known)

    def execute(source: Any, scope: dict[str, Any], *more: Any, **named: Any) -> None:
        if isinstance(source, str) and str(scope.get("__name__")).startswith("iotplan."):
            if source not in known:
                code = compile(source, "<string>", "exec", dont_inherit=True)
                known[source] = marshal.dumps(code)
            source = marshal.loads(known[source])
        elif isinstance(source, str):
            source = compile(source, "<string>", "exec", dont_inherit=True)
        exec(source, scope, *more, **named)

    vars(dataclasses)["exec"] = execute
    try:
        yield
    finally:
        del vars(dataclasses)["exec"]
    if len(known) > before:
        cache.write(name, marshal.dumps(known))


def widen_heap() -> None:
    """Lets arrays reuse memory, instead of each getting fresh pages from the system.

    The GNU allocator gives every large block back at once, until it has seen a larger one freed.
    The next two then lie in its heap, where NumPy asks for huge pages for them, and that stretch
    stays for later arrays. Nothing is written, so none of this takes memory.
    """
    import numpy as np

    with suppress(MemoryError):
        np.empty(31 * _MEBIBYTE, np.uint8)
        blocks = [np.empty(30 * _MEBIBYTE, np.uint8) for _ in range(2)]
        del blocks
