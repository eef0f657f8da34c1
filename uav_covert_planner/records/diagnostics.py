"""What planners said of themselves on /diagnostics, which all nodes of all vehicles share."""

import logging
import math
from bisect import bisect
from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field

from ..onboard.radio.gate import LAPSE_S
from ..planning.problem import Fallback
from ..scenario.sections import PLANNER, last_name
from ..wire import topics
from .bag import deserialise
from .naming import Naming, listed
from .salvage import Record

log = logging.getLogger(__name__)
# Two reports of a running planner are at most this far apart.
_REPORT_S = 1.2


@dataclass
class Account:
    """All that one planner node has said of itself, gathered report by report."""

    starts_s: list[float] = field(default_factory=list)  # of each of its missions
    cancelled_s: dict[float, float] = field(default_factory=dict)  # how far in, by the start
    clock_steps_s: list[float] = field(default_factory=list)  # within a mission
    solves_s: list[tuple[float, float]] = field(default_factory=list)  # when, and how long
    powers_w: list[tuple[float, str]] = field(default_factory=list)  # when, and as printed
    # By input: when, and the stamp of the newest message that it had.
    stamps_s: dict[str, list[tuple[float, float]]] = field(default_factory=dict)
    changes: list[tuple[float, str]] = field(default_factory=list)  # as on mission/changes
    fallbacks: list[tuple[float, Fallback, int]] = field(default_factory=list)  # when, how many
    _last_counts: Counter[Fallback] = field(default_factory=Counter)
    _mission_s: float = math.inf
    # By a mission's start: how far into it the first and the last report were made.
    _spans_s: dict[float, tuple[float, float]] = field(default_factory=dict)

    def hear(self, time_s: float, part: str, values: dict[str, str], restamped_s: float) -> None:
        start_s = _number(values, "start_s")
        if start_s is not None:
            self._hear_start(start_s + restamped_s, _number(values, "time_s") or 0.0)
            cancelled_s = _number(values, "cancelled_s")
            if cancelled_s is not None:
                self.cancelled_s[start_s + restamped_s] = cancelled_s
        solve_s = _number(values, "solve_s")
        is_repeat = bool(self.solves_s) and solve_s == self.solves_s[-1][1]
        if solve_s is not None and not is_repeat:
            self.solves_s.append((time_s, solve_s))
        if _number(values, "power_w"):
            self.powers_w.append((time_s, values["power_w"]))
        age_s = _number(values, "age_s")
        if age_s is not None:
            said = self.stamps_s.setdefault(part.removeprefix("input "), [])
            said.append((time_s, time_s - age_s))
        if "fallbacks" in values:
            self._hear_fallbacks(time_s, values)
        if part == "changes" and values.get("set"):
            self.changes.append((time_s, values["set"]))

    def _hear_fallbacks(self, time_s: float, values: dict[str, str]) -> None:
        counts = Counter({k: int(_number(values, f"fallbacks.{k.value}") or 0) for k in Fallback})
        # A node that was restarted counts from zero again.
        has_restarted = any(counts[kind] < count for kind, count in self._last_counts.items())
        news = counts if has_restarted else counts - self._last_counts
        self.fallbacks += [(time_s, kind, count) for kind, count in (+news).items()]
        self._last_counts = counts

    def _hear_start(self, start_s: float, mission_s: float) -> None:
        if not any(abs(start_s - known_s) < 1e-3 for known_s in self.starts_s):
            # A new mission's time begins again; one whose clock was set counts on.
            if mission_s > self._mission_s:
                self.clock_steps_s.append(start_s - self.starts_s.pop())
            self.starts_s.append(start_s)
        self._mission_s = mission_s
        known_s = round(start_s, 2)
        first_s, _ = self._spans_s.get(known_s, (mission_s, mission_s))
        self._spans_s[known_s] = first_s, mission_s

    @property
    def step_back_s(self) -> float:
        """How far the clock was set back in mid-flight, if that has put the record out of order.
        One mission then seems to begin where another, which starts later, breaks off."""
        for start_s, (first_s, _) in self._spans_s.items():
            for later_s, (_, last_s) in self._spans_s.items():
                goes_on = first_s > _REPORT_S and 0 <= first_s - last_s <= _REPORT_S
                if goes_on and later_s > start_s + _REPORT_S:
                    return later_s - start_s
        return 0.0


def _number(values: dict[str, str], key: str) -> float | None:
    try:
        number = float(values[key])
    except (KeyError, ValueError):
        return None
    return number if math.isfinite(number) else None


def accounts(records: Iterable[tuple[float, Record]]) -> dict[str, Account]:
    """Every planner's account, by the node's name."""
    found: dict[str, Account] = defaultdict(Account)
    mark = topics.HARDWARE_ID.encode()
    for time_s, record in records:
        message = deserialise(record) if mark in bytes(record.data) else None
        if message is None:
            continue
        for status in message.status:
            if status.hardware_id == topics.HARDWARE_ID:
                values = {pair.key: pair.value for pair in status.values}
                node, _, part = status.name.rpartition(": ")
                found[node.lstrip("/")].hear(time_s, part, values, record.restamped_ns * 1e-9)
    return found


def our_account(
    found: dict[str, Account], names: Naming, powers_w: Iterable[tuple[float, float]]
) -> Account:
    """The account of the planner in our namespace. Topics may have been recorded under other
    names, so failing that it is the one that reports the powers that were sent, when they were."""
    sent_s: dict[str, list[float]] = defaultdict(list)
    for time_s, power_w in powers_w:
        sent_s[f"{power_w:.6g}"].append(time_s)

    def was_sent(time_s: float, power: str) -> bool:
        times_s = sent_s.get(power, [])
        return bisect(times_s, time_s - LAPSE_S) < bisect(times_s, time_s + LAPSE_S)

    def namespace_of(node: str) -> str:
        return node.removesuffix(last_name(node))

    agreement = {
        node: sum(was_sent(*said) for said in account.powers_w) / max(len(account.powers_w), 1)
        for node, account in found.items()
        if namespace_of(node) not in names.others
    }
    choices = (
        [node for node in agreement if node == names.namespace + PLANNER],
        [node for node, share in agreement.items() if share > 0.5],
        [node for node in agreement if namespace_of(node) == names.namespace and not sent_s],
        # `simulate` records without the namespace that it flies in.
        [node for node in agreement if node.startswith("simulation_")],
    )
    ours = max(next(filter(None, choices), []), key=agreement.__getitem__, default=None)
    others = found.keys() - {ours}
    if others:
        log.warning("leaving out the diagnostics of %s, which is not this vehicle", listed(others))
    return Account() if ours is None else found[ours]
