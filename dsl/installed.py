"""What other installed packages add to iotplan, found through their entry points.

Looking through the installed packages takes tens of milliseconds, so callers ask only about a name
that iotplan does not know itself.
"""

from __future__ import annotations

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any, Literal

from iotplan.dsl.errors import Error, Place

Kind = Literal["module", "solver", "format"]


@dataclass(frozen=True)
class Addition:
    """One entry point of the group `iotplan.modules`, `iotplan.solvers` or `iotplan.formats`."""

    kind: Kind
    name: str
    target: str
    """`package.module`, or `package.module:object`."""
    packages: tuple[str, ...]
    """The distributions that claim the name. It can be used only if there is just one."""

    def __str__(self) -> str:
        return f"the {self.kind} `{self.name}` of the package `{self.packages[0]}`"

    def load(self) -> Any:
        """Import what it names."""
        from pkgutil import resolve_name

        self._refuse_rivals()
        with self.blamed("could not be imported"):
            return resolve_name(self.target)

    def folder(self) -> Path:
        """Where the package that it names lies. This does not import that package."""
        self._refuse_rivals()
        with self.blamed("could not be found"):
            spec = find_spec(self.target)
            if not spec or not spec.submodule_search_locations:
                raise ImportError(f"`{self.target}` is not an installed package")
            return Path(next(iter(spec.submodule_search_locations)))

    @contextmanager
    def blamed(self, what: str = "failed", place: Place | None = None) -> Iterator[None]:
        """Around a call into the package, so that its fault is not reported as one in iotplan."""
        try:
            yield
        except Error as error:
            error.place = error.place or place
            raise
        except MemoryError:
            raise
        except Exception as error:
            message = f"{self} {what}: {type(error).__name__}: {error}"
            raise Error(message, place, "report it to the makers of that package") from error

    def _refuse_rivals(self) -> None:
        if len(self.packages) > 1:
            names = " and ".join(f"`{package}`" for package in self.packages)
            message = f"the packages {names} each add a {self.kind} `{self.name}`"
            raise Error(message, hint="uninstall all but one of them")


def additions(kind: Kind) -> dict[str, Addition]:
    """By name. No package is imported."""
    return _additions(kind, tuple(sys.path))


@lru_cache(maxsize=8)
def _additions(kind: Kind, search_path: tuple[str, ...]) -> dict[str, Addition]:
    """The path is an argument so that the answer is found again once it changes."""
    from importlib.metadata import entry_points

    found: dict[str, Addition] = {}
    for point in entry_points(group=f"iotplan.{kind}s"):
        rivals = found[point.name].packages if point.name in found else ()
        package = point.dist.name if point.dist else point.module
        found[point.name] = Addition(kind, point.name, point.value, (*rivals, package))
    return dict(sorted(found.items()))
