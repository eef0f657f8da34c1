"""Runs solves beside the executor, so that the 20 Hz streams never wait for one."""

import queue
import threading
import time

from ..onboard.replanning import Answer, Request
from ..onboard.solver import Solver


class SolverThread:
    """One worker, which takes a request at a time. The session collects its answer in a tick."""

    def __init__(self) -> None:
        self._requests: queue.SimpleQueue[Request | None] = queue.SimpleQueue()
        self._answer: Answer | None = None
        self._answered = threading.Event()
        self._began_s: float | None = None
        self._thread = threading.Thread(target=self._work, name="solver", daemon=True)
        self._thread.start()

    @property
    def busy(self) -> bool:
        return self._began_s is not None

    @property
    def solving_s(self) -> float:
        running = self._began_s is not None and not self._answered.is_set()
        return time.monotonic() - (self._began_s or 0.0) if running else 0.0

    def submit(self, request: Request) -> None:
        self._began_s = time.monotonic()
        self._requests.put(request)

    def wait(self, timeout_s: float) -> None:
        if self.busy:
            self._answered.wait(timeout_s)

    def collect(self) -> Answer | None:
        if not self._answered.is_set():
            return None
        self._answered.clear()
        self._began_s = None
        return self._answer

    def stop(self, timeout_s: float) -> bool:
        """Whether the thread has ended."""
        self._requests.put(None)
        self._thread.join(timeout_s)
        return not self._thread.is_alive()

    def _work(self) -> None:
        solver = Solver(timed=True)
        while (request := self._requests.get()) is not None:
            self._answer = solver.answer(request)
            self._answered.set()
