"""Mends a bag whose recorder had its clock set, as a computer without a battery does at boot."""

import logging
import struct
from collections.abc import Callable, Sequence
from itertools import pairwise

from .salvage import Record

log = logging.getLogger(__name__)
# A hole in every topic at once that is longer than this, and than the mission, is no pause.
_MIN_STEP_S = 600.0
# How well a hole must match a step that the planner itself has noticed.
_MATCH_S = 0.2
_TICK_NS = 50_000_000


def on_one_clock(
    records: list[Record],
    duration_s: float,
    noticed_s: Sequence[float],
    starts_s: Sequence[float],
    is_sending: Callable[[Record], bool],
    path: object,
) -> list[Record]:
    """The records, which are in order of time, with the clock's steps taken out.

    The diagnostics tell of the steps `noticed_s`, and of missions that begin at `starts_s`. A
    stretch on another clock is left out if the mission cannot lie in it and fits elsewhere.
    Otherwise it is moved up to the last stretch that is kept.
    """
    stretches, steps_ns = _stretches(records, duration_s, noticed_s, starts_s)
    if not steps_ns:
        return records
    fits = [(part[-1].time_ns - part[0].time_ns) * 1e-9 >= duration_s for part in stretches]
    is_kept = [
        fit or not any(fits) or any(map(is_sending, part))
        for fit, part in zip(fits, stretches, strict=True)
    ]
    last = max(index for index, keep in enumerate(is_kept) if keep)
    mended: list[Record] = []
    for index, part in enumerate(stretches):
        if index == last:
            mended += part
            continue
        step_ns = sum(steps_ns[index:last]) - sum(steps_ns[last:index])
        log.warning(
            "the clock was set while %s was recorded: %d messages are %.6g s off, and are %s",
            path,
            len(part),
            abs(step_ns) * 1e-9,
            "moved up to the rest" if is_kept[index] else "left out",
        )
        if is_kept[index]:
            mended += [_moved(record, step_ns) for record in part]
    return mended


def _stretches(
    records: list[Record], duration_s: float, noticed_s: Sequence[float], starts_s: Sequence[float]
) -> tuple[list[list[Record]], list[int]]:
    """The records split wherever the clock was set, and the size of each of those steps."""
    stretches = [records[:1]]
    steps_ns = []
    for before, record in pairwise(records):
        hole_ns = record.time_ns - before.time_ns
        hole_s = hole_ns * 1e-9
        matching_s = [s for s in noticed_s if s > _MATCH_S and abs(hole_s - s) < _MATCH_S]
        is_long = hole_s > max(_MIN_STEP_S, duration_s)
        if matching_s or (is_long and not _lies_between_missions(stretches[-1], record, starts_s)):
            steps_ns.append(round(matching_s[0] * 1e9) if matching_s else hole_ns - _TICK_NS)
            stretches.append([])
        stretches[-1].append(record)
    return stretches, steps_ns


def _lies_between_missions(before: list[Record], after: Record, starts_s: Sequence[float]) -> bool:
    """Whether a hole has a mission's start on each side, which makes it a pause in the
    recording."""
    since_s = before[0].time_ns * 1e-9
    until_s = before[-1].time_ns * 1e-9
    has_one_before = any(since_s <= start_s <= until_s for start_s in starts_s)
    return has_one_before and max(starts_s) >= after.time_ns * 1e-9


def _moved(record: Record, step_ns: int) -> Record:
    """The record at a later time. Its header's stamp, which is the first field, moves too if it is
    of the recorder's clock."""
    moved = record._replace(time_ns=record.time_ns + step_ns)
    data = record.data
    if record.type_name.startswith("std_msgs/") or len(data) < 12:
        return moved
    layout = "<iI" if data[1] else ">iI"
    sec, nanosec = struct.unpack_from(layout, data, 4)
    stamp_ns = sec * 10**9 + nanosec
    if abs(stamp_ns - record.time_ns) > min(step_ns / 2, _MIN_STEP_S * 1e9):
        return moved
    stamp = struct.pack(layout, *divmod(min(stamp_ns + step_ns, 2**31 * 10**9 - 1), 10**9))
    return moved._replace(data=bytes(data[:4]) + stamp + bytes(data[12:]), restamped_ns=step_ns)
