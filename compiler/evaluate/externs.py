"""Calling `extern` functions: units, lists and batches between the IR and Python."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from iotplan.compiler.evaluate.caller import Stop
from iotplan.compiler.ir import segments
from iotplan.compiler.ir.nodes import Floats, Ints
from iotplan.dsl import limits
from iotplan.dsl.errors import Error, Place
from iotplan.dsl.model import Extern, Type

Function = TypeVar("Function", bound=Callable[..., Any])

_SAMPLE = 500


def batched(function: Function) -> Function:
    """Mark an `extern` function that takes many calls at once.

    Each argument gets a first axis: a number has the shape (calls,) and a list (calls, length).
    That axis is 1 long where the argument is the same in all calls. The result has it too.
    """
    function.iotplan_batched = True  # type: ignore[attr-defined]
    return function


@dataclass(eq=False)
class Invocation:
    """One call in a model, for all of its instances."""

    extern: Extern
    function: Callable[..., Any]
    place: Place
    size: int
    lists: Sequence[Ints | None]
    """For each argument, the offsets of its lists; None for a number."""
    result_offsets: Ints | None = None
    """If it gives lists: set by the first call, and the same ever after."""

    def __call__(self, args: Sequence[Floats]) -> Floats:
        plans = max((len(arg) for arg in args), default=1)
        args = [
            _scalar(kind).unit.from_base(arg)
            for arg, kind in zip(args, self.extern.parameters, strict=True)
        ]
        if self.extern.result.kind != "list" and all(offsets is None for offsets in self.lists):
            flat = [np.broadcast_to(arg, (plans, self.size)).ravel() for arg in args]
            result = self._call(flat, plans * self.size).reshape(plans, self.size)
        else:
            parts = self._instances(args, plans)
            self._keep_lengths([part.shape[1] for part in parts])
            result = np.concatenate([np.zeros((plans, 0)), *parts], axis=1)
        return np.asarray(_scalar(self.extern.result).unit.to_base(result))

    def _instances(self, args: Sequence[Floats], plans: int) -> list[Floats]:
        """Lists that are far too long together are refused on a sample, before most are made."""
        parts, count = {}, 0
        if self.extern.result.kind == "list" and self.size > 10 * _SAMPLE:
            drawn = np.random.default_rng(0).choice(self.size, _SAMPLE, replace=False).tolist()
            parts = {instance: self._instance(args, instance, plans) for instance in drawn}
            self._within_limit(np.mean([part.shape[1] for part in parts.values()]) * self.size / 2)
        for instance in range(self.size):
            if instance not in parts:
                parts[instance] = self._instance(args, instance, plans)
            self._within_limit(count := count + parts[instance].shape[1])
        return [parts[instance] for instance in range(self.size)]

    def _within_limit(self, items: float | np.floating[Any]) -> None:
        if items > limits.INSTANCES:
            name, most = self.extern.name, limits.INSTANCES
            message = f"the lists from `{name}` have more than {most:,} items together, the limit"
            raise Error(message, self.place, "call it for fewer rows")

    def _instance(self, args: Sequence[Floats], instance: int, plans: int) -> Floats:
        own = [
            arg[:, instance]
            if offsets is None
            else arg[:, offsets[instance] : offsets[instance + 1]]
            for arg, offsets in zip(args, self.lists, strict=True)
        ]
        result = self._call(own, plans)
        return result if result.ndim == 2 else result[:, np.newaxis]

    def _call(self, args: Sequence[Floats], calls: int) -> Floats:
        name, listed = self.extern.name, self.extern.result.kind == "list"
        typed = [_typed(a, kind) for a, kind in zip(args, self.extern.parameters, strict=True)]
        try:
            if getattr(self.function, "iotplan_batched", False):
                given = self.function(*typed)
            else:
                given = _one_by_one(self.function, typed, calls)
            result = np.asarray(given, dtype=np.float64)
        except (Stop, MemoryError):
            raise
        except Error as error:
            error.place = error.place or self.place
            raise
        except Exception as error:
            message = f"the function `{name}` failed: {type(error).__name__}: {error}"
            raise Error(message, self.place) from error
        if result.ndim != 1 + listed or len(result) not in (1, calls):
            wanted = "a list" if listed else "one number"
            raise Error(f"the function `{name}` must give {wanted} for each call", self.place)
        return np.broadcast_to(result, (calls, *result.shape[1:]))

    def _keep_lengths(self, lengths: list[int]) -> None:
        offsets = segments.offsets_of(np.array(lengths, dtype=np.int64))
        if self.result_offsets is None:
            self.result_offsets = offsets
        elif not np.array_equal(offsets, self.result_offsets):
            message = f"the length of the list from `{self.extern.name}` depends on decisions"
            raise Error(message, self.place, "give a list of the same length for every plan")


def _one_by_one(function: Callable[..., Any], args: Sequence[Any], calls: int) -> list[Any]:
    """Equal arguments are tried once: most plans of a batch differ in a few rows only."""
    varying = [arg.reshape(calls, arg[0].size) for arg in args if len(arg) > 1]
    keys = [row.tobytes() for row in np.hstack([np.zeros((calls, 0)), *varying])]
    known: dict[bytes, Any] = {}
    for n, key in enumerate(keys):
        if key not in known:
            known[key] = function(*(arg[n % len(arg)] for arg in args))
            if known[key] is None:
                raise TypeError("it gave None")
    return [known[key] for key in keys]


def _scalar(kind: Type) -> Type:
    return kind.item or kind


def _typed(values: Floats, kind: Type) -> Any:
    dtype = {"bool": np.bool_, "int": np.int64}.get(_scalar(kind).kind)
    return values if dtype is None else np.rint(np.nan_to_num(values)).astype(dtype)
