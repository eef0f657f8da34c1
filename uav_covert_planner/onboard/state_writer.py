"""Writes the state file beside the ticks, so that a slow card holds up neither of the streams."""

from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait

# A tick gives a write this long, which is enough for a sound disk.
_PATIENCE_S = 0.03


class StateWriter:
    """Runs one write at a time. Without a thread each is done at once, so that a replay repeats."""

    def __init__(self, threaded: bool = False) -> None:
        self._pool = ThreadPoolExecutor(1, "state_file") if threaded else None

    def begin(self, write: Callable[[], None]) -> "Future[None]":
        """The write has ended by the time this returns, unless it is slow."""
        if self._pool is not None:
            running = self._pool.submit(write)
            wait([running], _PATIENCE_S)
            return running
        done: Future[None] = Future()
        try:
            write()
            done.set_result(None)
        except OSError as error:
            done.set_exception(error)
        return done
