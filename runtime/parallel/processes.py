"""Child processes that exchange messages with their parent and never outlive it.

They are fresh interpreters. A fork would copy the locks of a solver's threads, and
`multiprocessing` would run the user's main script again.
"""

from __future__ import annotations

import os
import pickle
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from queue import SimpleQueue
from typing import IO, Any

from iotplan.runtime.parallel.detaching import away_from_terminal, take_standard_streams

_PR_SET_PDEATHSIG = 1
_END = object()

Send = Callable[[object], None]
Serve = Callable[[Iterator[Any], Send], None]
"""What a child runs, given the messages for it and the way to answer. It must be importable."""


@dataclass(frozen=True)
class Ended:
    """The last message from every child."""

    code: int

    def __str__(self) -> str:
        with suppress(ValueError):
            return f"was ended by {signal.Signals(-self.code).name}"
        return f"ended with exit code {self.code}"


class Child:
    """Puts `(self, message)` in `inbox`. The thread that starts it must outlast it."""

    def __init__(self, serve: Serve, inbox: SimpleQueue[tuple[Child, Any]]) -> None:
        # The solvers use the cores; the threads of BLAS would only fight them.
        environment = {"OPENBLAS_NUM_THREADS": "1", **os.environ}
        environment["PYTHONPATH"] = os.pathsep.join(map(os.path.abspath, sys.path))
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", f"from {__name__} import main; main({os.getpid()})"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=None if os.environ.get("IOTPLAN_DEBUG") else subprocess.DEVNULL,
            env=environment,
            **away_from_terminal(),
        )
        self._outbox: SimpleQueue[object] = SimpleQueue()
        self._outbox.put(serve)
        threading.Thread(target=self._write, daemon=True).start()
        threading.Thread(target=self._read, args=(inbox,), daemon=True).start()

    def send(self, message: object) -> None:
        """Never waits for the child."""
        self._outbox.put(message)

    def kill(self) -> None:
        self._process.kill()
        self._process.wait()
        self._outbox.put(_END)

    def _write(self) -> None:
        assert self._process.stdin
        with suppress(OSError), self._process.stdin as stream:
            while (message := self._outbox.get()) is not _END:
                _write(stream, message)

    def _read(self, inbox: SimpleQueue[tuple[Child, Any]]) -> None:
        assert self._process.stdout
        try:
            with self._process.stdout as stream:
                for message in _messages(stream):
                    inbox.put((self, message))
        finally:
            self.kill()
            inbox.put((self, Ended(self._process.returncode)))


def main(parent: int) -> None:
    if sys.platform == "linux":
        import ctypes

        # This works even while a solver's native code holds the interpreter's lock.
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, int(signal.SIGKILL))
        if os.getppid() != parent:
            os._exit(1)
    incoming, outgoing = take_standard_streams()
    received: SimpleQueue[Any] = SimpleQueue()
    lock = threading.Lock()

    def listen() -> None:
        try:
            for message in _messages(incoming):
                received.put(message)
        finally:
            os._exit(1)

    def send(message: object) -> None:
        with lock:
            _write(outgoing, message)

    threading.Thread(target=listen, daemon=True).start()
    try:
        received.get()(iter(received.get, _END), send)
    except BaseException:
        sys.excepthook(*sys.exc_info())
        os._exit(1)
    os._exit(0)


def _write(stream: IO[bytes], message: object) -> None:
    pickle.dump(message, stream, pickle.HIGHEST_PROTOCOL)
    stream.flush()


def _messages(stream: IO[bytes]) -> Iterator[Any]:
    with suppress(EOFError, pickle.UnpicklingError):
        while True:
            yield pickle.load(stream)
