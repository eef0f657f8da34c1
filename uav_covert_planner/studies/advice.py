"""What it would take: the scenario planned again with each lever, and with the best together."""

from collections.abc import Iterable
from contextlib import suppress
from typing import Any, NamedTuple

from ..errors import InputError
from ..records.flight import Flight
from ..records.link_budget import Binding, binding, cautions
from ..scenario.keys import overridden
from ..scenario.modem import SNR_KEY
from ..scenario.scenario import Scenario
from .batch import Result, Run, RunAll
from .levers import LEVERS, Keys, one_mode, pulled

# A lever that gains less than this share is not worth naming.
NOTABLE = 0.02
# The settings that are tried for the least change, as shares of a lever's way.
_SHARES = tuple(eighths / 8 for eighths in range(1, 8))
Shares = dict[str, float]


class Option(NamedTuple):
    """Some levers pulled together, and what the plan then delivers."""

    shares: Shares  # by the levers' names
    keys: Keys
    result: Result
    data: float  # bits, or bit/Hz without a bandwidth
    # As `data`, but it ranks silent plans by how near they come to sending, and those that deliver
    # a payload by how covertly.
    worth: float
    is_enough: bool | None  # None unless there is a payload or a modem

    @property
    def name(self) -> str:
        return " + ".join(self.shares)


class Advice(NamedTuple):
    """All that `advise` has found."""

    scenario: Scenario
    as_it_is: Option
    binding: Binding | None
    singles: list[Option]  # the best first
    combined: Option | None
    least: Option | None  # that is enough, if the scenario is not
    cautions: list[str]
    modes: dict[int, Option]  # each of several modes alone, by its index, the best first


class _Planner:
    """Plans the options of one scenario, each of them only once."""

    def __init__(self, scenario: Scenario, run_all: RunAll) -> None:
        self._scenario = scenario
        self._run_all = run_all
        self._known: dict[str, Result] = {}

    def options(self, settings: Iterable[Shares]) -> list[Option]:
        """Those that can be flown, the best first. Among equals the earlier comes first."""
        asked: list[tuple[Shares, Keys]] = []
        for shares in settings:
            with suppress(InputError):  # such as too few samples in a narrow band
                asked.append((shares, pulled(self._scenario, shares)))
        return self._planned(asked)

    def modes(self) -> dict[int, Option]:
        """Many receivers hear one mode at a time, so each is planned alone."""
        count = len(self._scenario.values[SNR_KEY] or ())
        if count < 2:
            return {}
        asked = [({str(mode): 1.0}, one_mode(self._scenario, mode)) for mode in range(count)]
        return {int(option.name): option for option in self._planned(asked)}

    def _planned(self, asked: list[tuple[Shares, Keys]]) -> list[Option]:
        new = {repr(keys): keys for _, keys in asked if repr(keys) not in self._known}
        runs = [Run(overridden(self._scenario.given, keys)) for keys in new.values()]
        self._known |= zip(new, self._run_all(runs), strict=True)
        found = [self._option(shares, keys, self._known[repr(keys)]) for shares, keys in asked]
        return sorted((each for each in found if each.result.plan), key=lambda each: -each.worth)

    def as_it_is(self) -> Option:
        found = self.options([{}])
        if not found:
            raise InputError(self._known[repr({})].note)
        return found[0]

    def _option(self, shares: Shares, keys: Keys, result: Result) -> Option:
        scenario = self._scenario
        plan = result.plan
        is_enough = None
        if plan is None:
            return Option(shares, keys, result, 0.0, 0.0, None)
        data = worth = result.bits_delivered or plan.mean_rate_bps_hz * float(plan.time_s[-1])
        payload_bits = scenario.values["mission.payload_bits"]
        if payload_bits:
            is_enough = bool(worth >= payload_bits * (1 - 1e-9))
            if is_enough:
                worth = payload_bits / (result.detectabilities["mission_detectability"] or 1e-12)
        elif scenario.bob.modem:
            is_enough = bool(worth)
        if result.short_db is not None:
            worth = 1e-30 * 10 ** (-result.short_db / 10)
        return Option(shares, keys, result, data, worth, is_enough)


def advise(scenario: Scenario, run_all: RunAll) -> Advice:
    planner = _Planner(scenario, run_all)
    as_it_is = planner.as_it_is()
    singles = planner.options({each.name: 1.0} for each in LEVERS if each.pull(scenario, 1.0))
    combined = _combined(planner, singles)
    least = None
    if combined is not None and combined.worth < (1 + NOTABLE) * singles[0].worth:
        combined = None
    if as_it_is.is_enough is False:
        least = _least(planner, singles, combined)
    assert as_it_is.result.plan is not None
    flight = Flight.of_plan(scenario, as_it_is.result.plan)
    binds = binding(flight)
    modes = planner.modes()
    return Advice(scenario, as_it_is, binds, singles, combined, least, cautions(flight), modes)


def _without(shares: Shares, *names: str) -> Shares:
    return {name: share for name, share in shares.items() if name not in names}


def _combined(planner: _Planner, singles: list[Option]) -> Option | None:
    """A lever may gain only beside another, as knowing Bob better does beside coming lower. So all
    are pulled at first, and those that add nothing are then let go."""
    order = [single.name for single in singles]
    every = dict.fromkeys(order, 1.0)
    pair = [lever.name for lever in LEVERS if lever.rival and lever.name in every]
    starts = planner.options([_without(every, name) for name in pair] if pair[1:] else [every])
    best = starts[0] if starts else None
    while best is not None and len(best.shares) > 1:
        fewer = planner.options(_without(best.shares, name) for name in best.shares)
        idle = [each for each in fewer if each.worth >= best.worth / (1 + NOTABLE)]
        if not idle:
            break
        kept = {name: 1.0 for name in best.shares if all(name in each.shares for each in idle)}
        # Two levers may each be idle only because the other is pulled.
        at_once = [
            each for each in planner.options([kept]) if each.worth >= idle[-1].worth / (1 + NOTABLE)
        ]
        best = (at_once or idle)[0]
    return best


def _least(planner: _Planner, singles: list[Option], combined: Option | None) -> Option | None:
    """The fewest levers, each pulled no further than it must be."""
    enough = [single for single in singles if single.is_enough]
    if not enough and combined is not None and combined.is_enough:
        chosen = singles[0]
        while not chosen.is_enough:
            others = _without(combined.shares, *chosen.shares)
            more = planner.options(chosen.shares | {name: 1.0} for name in others)
            chosen = more[0] if more else combined
        enough = [chosen]
    return min((_eased(planner, option) for option in enough), key=_effort, default=None)


def _eased(planner: _Planner, option: Option) -> Option:
    for name in list(option.shares)[::-1]:
        gentler = planner.options([option.shares | {name: share} for share in _SHARES])
        option = min((option, *(each for each in gentler if each.is_enough)), key=_effort)
    return option


def _effort(option: Option) -> float:
    return sum(option.shares.values())


def summary(advice: Advice) -> dict[str, Any]:
    def described(option: Option) -> dict[str, Any]:
        plan = option.result.plan
        before = advice.as_it_is
        assert plan is not None
        return {
            "name": option.name,
            "set": option.keys,
            "bits_delivered": option.result.bits_delivered,
            "mean_rate_bps_hz": plan.mean_rate_bps_hz,
            "gain": gain(option, before),
            "mission_detectability": option.result.detectabilities["mission_detectability"],
            "short_db": option.result.short_db,
            "enough": option.is_enough,
        }

    own = {k: v for k, v in described(advice.as_it_is).items() if k not in ("name", "set", "gain")}
    options = [*filter(None, [advice.combined]), *advice.singles]
    return own | {
        "binds": advice.binding._asdict() if advice.binding else None,
        "levers": [described(option) for option in options],
        "combination": advice.combined and described(advice.combined),
        "least": advice.least and described(advice.least),
        "best_mode": next(iter(advice.modes), None),
        "modes": [described(each) | {"name": f"mode {i}"} for i, each in advice.modes.items()],
        "warnings": advice.cautions,
    }


def gain(option: Option, before: Option) -> float | None:
    return option.data / before.data if before.data else None
