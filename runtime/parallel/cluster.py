"""Talking to a Dask scheduler, which moves the tasks of a lost worker to another."""

from __future__ import annotations

import pickle
from collections.abc import Callable
from functools import cache
from importlib.metadata import version
from typing import Any

from iotplan.dsl.errors import Error

_SECONDS_TO_CONNECT = 10
_SAME_SOFTWARE = "install the same iotplan and Python on the scheduler and on every worker"


def connect(address: str) -> Any:
    """A client, which is a context."""
    try:
        import distributed
    except ImportError:
        raise Error("--scheduler needs Dask", hint="pip install 'iotplan[dask]'") from None
    try:
        return distributed.Client(address, timeout=_SECONDS_TO_CONNECT, set_as_default=False)
    except (OSError, ValueError, TypeError) as failure:
        raise Error(
            f"cannot reach a Dask scheduler at {address}: {failure}",
            hint="start one with `dask scheduler`, and give the address that it prints",
        ) from None


def submit(client: Any, function: Callable[..., object], *args: object) -> Any:
    """The future of a call, which only a worker with the same version of iotplan will make.

    The function travels as bytes, or else the scheduler would import all that it needs.
    """
    return client.submit(_call_if_alike, _version(), pickle.dumps(function), *args, pure=False)


def result_of(future: Any, address: str) -> Any:
    """None if every worker that took the task died."""
    import distributed

    try:
        return future.result()
    except distributed.KilledWorker:
        return None
    except Error:
        raise
    except Exception as failure:
        raise Error(
            f"the cluster at {address} failed: {type(failure).__name__}: {failure}",
            hint=f"check that it is running, and {_SAME_SOFTWARE}",
        ) from None


@cache
def _version() -> str:
    return version("iotplan")


def _call_if_alike(wanted: str, function: bytes, *args: object) -> object:
    if (found := _version()) != wanted:
        raise Error(f"a worker has iotplan {found}, and this is {wanted}", hint=_SAME_SOFTWARE)
    return pickle.loads(function)(*args)
