"""Writes a replay's bag and report in a second process, which takes much work off the first."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from importlib import import_module
from multiprocessing.queues import Queue
from pathlib import Path
from typing import Any, NamedTuple

from ..onboard.executive import Command
from ..onboard.status import Report
from ..records import bag
from ..scenario.scenario import Scenario
from ..wire import topics
from ..wire.outputs import PlanAhead, PlanMessages

_BATCH = 200


class Copy(NamedTuple):
    """A recorded message to pass on."""

    topic: str
    type_name: str
    time_s: float
    data: bytes


class Tick(NamedTuple):
    """What one tick of a replay has to record."""

    now_s: float
    command: Command
    news: tuple[PlanAhead | None, list[Report]] | None


class ReplayWriter:
    """The replay's end of the queue. It sends ticks to the writing process in batches."""

    def __init__(self, queue: "Queue[Any]") -> None:
        self._queue = queue
        self._batch: list[Copy | Tick | Callable[[], None]] = []

    def add(self, item: Copy | Tick | Callable[[], None]) -> None:
        """A function, which must pickle, is called there in its turn."""
        self._batch.append(item)
        if len(self._batch) >= _BATCH:
            self.flush()

    def flush(self) -> None:
        self._queue.put(self._batch)
        self._batch = []


@contextmanager
def replay_writer(path: Path, scenario: Scenario) -> Iterator[ReplayWriter]:
    """The files are complete once this context has been left."""
    context = multiprocessing.get_context("spawn")
    queue = context.Queue()
    errors = context.SimpleQueue()
    process = context.Process(target=_write, args=(path, scenario, queue, errors))
    process.start()
    try:
        yield (front := ReplayWriter(queue))
        front.flush()
        queue.put(None)
        process.join()
        if process.exitcode or not errors.empty():
            raise OSError(
                f"cannot write the output: {'it failed' if errors.empty() else errors.get()}"
            )
    finally:
        queue.cancel_join_thread()
        with suppress(OSError):
            process.kill()
        process.join()


def _end_with_parent() -> None:
    """A parent that is killed cannot end this process."""
    parent = multiprocessing.parent_process()
    if parent is not None:
        parent.join()
        os._exit(1)


def _write(path: Path, scenario: Scenario, queue: "Queue[Any]", errors: Any) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent ends this process
    threading.Thread(target=_end_with_parent, daemon=True).start()
    import_module("..audit.plots", __package__)  # slow, and there is nothing else to do yet
    encode = bag.encoder(scenario.frame_id)
    plan_messages = PlanMessages(encode, scenario.mission)
    try:
        with bag.bag_writer(path) as write:
            for item in (item for batch in iter(queue.get, None) for item in batch):
                if callable(item):
                    item()
                    continue
                if isinstance(item, Copy):
                    write(*item)
                    continue
                messages = list(encode.command(item.command, item.now_s))
                if item.news is not None:
                    ahead, reports = item.news
                    messages += plan_messages.messages(ahead, item.now_s)
                    messages.append(
                        (
                            topics.DIAGNOSTICS,
                            encode.diagnostics(reports, "planner_node", item.now_s),
                        )
                    )
                for topic, message in messages:
                    write(topic, topics.TYPES[topic], item.now_s, message)
    except Exception as error:  # a full disk, say; the parent reports it
        errors.put(str(error))
