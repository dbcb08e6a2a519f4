"""Answering questions about blocks: here, in a process for each core, or on a Dask cluster.

No question is answered twice, so equal blocks are solved once. A question whose worker is lost is
asked again, and the answers before it are kept here.
"""

from __future__ import annotations

import math
import pickle
import threading
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from dataclasses import replace
from importlib import import_module
from queue import Empty, SimpleQueue
from typing import Any

from iotplan.compiler.ir.nodes import Floats
from iotplan.dsl.errors import Error
from iotplan.runtime.core.search import Search, Settings, Solve
from iotplan.runtime.parallel.processes import Child, Ended, Send
from iotplan.runtime.strategy.decomposition.blocks import Answer, Question, Template, answer

Request = tuple[Floats, Floats, float]
"""Inputs, prices and seconds."""

# A process takes about half a second to start, so only work that has already taken longer gets any.
_SECONDS_BEFORE_PROCESSES = 0.7
_POLL_SECONDS = 0.05


class Workers(ExitStack):
    """A context, which ends its processes and its connection when it is left."""

    def __init__(self, search: Search, solve: Solve) -> None:
        super().__init__()
        self._search, self._solve = search, solve
        # The errors of the blocks add up, and must leave room for those of the master.
        self._settings = replace(search.settings, threads=1, gap=search.settings.gap / 4)
        self._known: dict[tuple[Template, bytes], Answer] = {}
        self._packed: dict[Template, bytes] = {}
        self._spent = 0.0
        self._idle: SimpleQueue[_Process | None] = SimpleQueue()
        """None stands for this process."""
        self._idle.put(None)
        self._threads: ThreadPoolExecutor | None = None
        self._client: Any = None
        self._sent: dict[Template, Any] = {}
        self.width = 1
        """How many questions are worth asking at once."""
        if address := search.settings.scheduler:
            from iotplan.runtime.parallel.cluster import connect

            self._client = self.enter_context(connect(address))
            self.width = max(1, sum(self._client.nthreads().values()))

    @property
    def solvers(self) -> list[str]:
        return sorted({found.solver for found in self._known.values() if found.solver})

    def knows(self, question: Question) -> bool:
        return _key(question) in self._known

    def ask(self, questions: Sequence[Question], seconds: float = math.inf) -> list[Answer]:
        """The answers, for which all the questions together get about so much time."""
        new = {_key(question): question for question in questions if not self.knows(question)}
        deadline = time.monotonic() + min(seconds, self._search.remaining)
        waiting = list(new.values())
        while waiting and not (self._client or self._threads):
            self._keep(waiting[0], self._here(waiting[0], self._share(deadline, len(waiting))))
            del waiting[0]
            if self._spent > _SECONDS_BEFORE_PROCESSES and self._search.settings.threads > 1:
                self._start_processes()
        if waiting:
            (self._on_cluster if self._client else self._on_cores)(waiting, deadline)
        return [self._known.get(_key(question), Answer("unknown")) for question in questions]

    def _keep(self, question: Question, found: Answer) -> None:
        self._known[_key(question)] = found

    def _share(self, deadline: float, left: int) -> float:
        """Most blocks need far less than an even share of the time, so each may take more."""
        return (deadline - time.monotonic()) * min(1.0, 2 * self.width / (left + self.width))

    def _here(self, question: Question, seconds: float) -> Answer:
        if self._search.done:
            return Answer("unknown")
        began, gap = time.monotonic(), self._settings.gap
        found = answer(
            question, self._solve, lambda p: self._search.aside(p, seconds, threads=1, gap=gap)
        )
        self._spent += time.monotonic() - began
        return found

    def _package(self, template: Template) -> bytes:
        from iotplan.runtime.parallel.serialization import pack

        if template not in self._packed:
            # With each node written after its operands, the depth of the graph costs no recursion.
            problem = replace(template.problem)
            alone = Template(problem, template.shared)
            self._packed[template] = pack((problem.nodes, alone, self._solve, self._settings))
        return self._packed[template]

    def _start_processes(self) -> None:
        self.width = self._search.settings.threads
        self._threads = self.enter_context(ThreadPoolExecutor(self.width))
        for _ in range(self.width - 1):
            self.callback(_Process(self._idle).child.kill)

    def _on_cores(self, questions: list[Question], deadline: float) -> None:
        def work(question: Question, left: int) -> None:
            worker, found = self._idle.get(), None
            seconds = self._share(deadline, left)
            try:
                if worker and not self._search.done:
                    with suppress(Error):  # What cannot be sent is solved here.
                        request = (question.inputs, question.prices, seconds)
                        package = self._package(question.template)
                        found = worker.ask(question.template, package, request, self._search)
                self._keep(question, found or self._here(question, seconds))
            finally:
                self._idle.put(None if worker and worker.is_lost else worker)

        assert self._threads
        list(self._threads.map(work, questions, range(len(questions), 0, -1)))

    def _on_cluster(self, questions: list[Question], deadline: float) -> None:
        from iotplan.runtime.parallel.cluster import result_of, submit

        seconds, asked = self._share(deadline, len(questions)), {}
        finished: SimpleQueue[Any] = SimpleQueue()
        for question in questions:
            if (template := question.template) not in self._sent:
                # The scheduler can make the result of a task again, but not scattered data.
                self._sent[template] = self._client.submit(bytes, self._package(template))
            request = (question.inputs, question.prices, seconds)
            future = submit(self._client, _answer_packed, self._sent[template], request)
            asked[future] = question
            future.add_done_callback(finished.put)
        while asked and not self._search.done:
            with suppress(Empty):
                question = asked.pop(future := finished.get(timeout=_POLL_SECONDS))
                found = result_of(future, str(self._search.settings.scheduler))
                self._keep(question, found or self._here(question, seconds))


def _key(question: Question) -> tuple[Template, bytes]:
    return question.template, (question.inputs + 0.0).tobytes() + question.prices.tobytes()


class _Process:
    """A child that answers one question at a time. It joins the idle ones once it has started."""

    def __init__(self, idle: SimpleQueue[_Process | None]) -> None:
        self._inbox: SimpleQueue[tuple[Child, Any]] = SimpleQueue()
        self._numbers: dict[Template, int] = {}
        self.child = Child(_serve, self._inbox)
        self.is_lost = False

        def enlist() -> None:
            self.is_lost = isinstance(self._inbox.get()[1], Ended)
            idle.put(None if self.is_lost else self)

        threading.Thread(target=enlist, daemon=True).start()

    def ask(
        self, template: Template, package: bytes, request: Request, search: Search
    ) -> Answer | None:
        """None if the process is lost, or the search ends first."""
        is_new = template not in self._numbers
        number = self._numbers.setdefault(template, len(self._numbers))
        self.child.send((number, package if is_new else None, request))
        while not search.done:
            with suppress(Empty):
                message = self._inbox.get(timeout=_POLL_SECONDS)[1]
                if isinstance(message, Answer):
                    return message
                break
        self.is_lost = True
        return None


def _serve(messages: Iterator[Any], send: Send) -> None:
    for module in ("highspy", "iotplan.runtime.strategy.auto", "iotplan.runtime.solvers.highs"):
        import_module(module)
    send("ready")
    contents = {}
    for number, package, request in messages:
        if package:
            contents[number] = pickle.loads(package)
        send(_answer(contents[number], request))


def _answer_packed(package: bytes, request: Request) -> Answer:
    return _answer(pickle.loads(package), request)


def _answer(content: tuple[object, Template, Solve, Settings], request: Request) -> Answer:
    (_, template, solve, settings), (inputs, prices, seconds) = content, request
    settings = replace(settings, deadline=time.monotonic() + seconds)
    return answer(Question(template, inputs, prices), solve, lambda p: Search(p, settings))
