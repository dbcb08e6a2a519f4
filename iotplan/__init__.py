"""Plan IoT deployments: load a `.iot` model, solve it, and read the checked plan."""

from __future__ import annotations

import os
from importlib import import_module
from typing import TYPE_CHECKING, Any

# In a clone, `dsl` and its siblings here are links to the root. Git for Windows makes plain files
# of links, and then the packages have to be found in the root itself.
if os.path.isfile(os.path.join(__path__[0], "dsl")):
    __path__.append(os.path.dirname(__path__[0]))

from iotplan.dsl.errors import Error

if TYPE_CHECKING:
    from iotplan._model import Model, Problem, diff, load, loads
    from iotplan._plan import Plan
    from iotplan.compiler.evaluate.externs import batched

__all__ = ["Error", "Model", "Plan", "Problem", "batched", "diff", "load", "loads"]
__version__ = "0.1.0"

_HOMES = {"Plan": "_plan", "batched": "compiler.evaluate.externs"}


def __getattr__(name: str) -> Any:
    """Imports on first use, so that the formatter and `--help` start without NumPy."""
    if name not in __all__:
        raise AttributeError(f"module 'iotplan' has no attribute {name!r}")
    return getattr(import_module(f"iotplan.{_HOMES.get(name, '_model')}"), name)


def __dir__() -> list[str]:
    return __all__
