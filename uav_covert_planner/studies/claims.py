"""The plans behind the paper's figures, and its qualitative claims put to them as tests."""

import itertools
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np

from ..api import MissionPlan
from ..errors import InputError
from ..model.arrays import Points, Reals
from ..scenario.file import load_scenario
from .batch import Run, run_all
from .sweep import METHOD_LINES

_HOVER_MPS = 0.25


class Case(NamedTuple):
    """The paper's scenario, with the values that its figures vary."""

    duration_s: float = 300
    limit: float = 0.05
    noise_db: float = 3
    bob_m2: float = 25
    willie_m2: float = 25

    def values(self, slot_s: float) -> dict[str, Any]:
        return {
            "preset": "paper",
            "mission.duration_s": self.duration_s,
            "mission.slot_s": slot_s,
            "covertness.max_slot_detectability": self.limit,
            "willie.noise_uncertainty_db": self.noise_db,
            "bob.covariance_m2": [self.bob_m2, 0, 0, self.bob_m2],
            "willie.covariance_m2": [self.willie_m2, 0, 0, self.willie_m2],
        }


class Study:
    """The plans for every setting that the paper's figures vary."""

    DURATIONS_S = (200, 210, 240, 300, 360)
    NOISE_DB = (2, 3, 4)
    LIMITS = (0.01, 0.05, 0.1)
    BOB_M2 = (25, 100, 225, 400)
    WILLIE_M2 = (25, 400, 2500)

    def __init__(self, slot_s: float) -> None:
        scenario = load_scenario(overrides={"preset": "paper"})
        self._slot_s = slot_s
        self._start_m = scenario.mission.start_m
        self.bob_m, self.willie_m = (known.position_m for known in scenario.estimates)
        groups = [*map(self.by_time, self.NOISE_DB), *map(self.by_bob, self.WILLIE_M2)]
        self.cases = sorted(
            {*itertools.chain(*groups), *(Case(limit=limit) for limit in self.LIMITS)}
        )
        keys = list(itertools.product(self.cases, METHOD_LINES))
        self._plans: dict[tuple[Case, str], MissionPlan] = {}
        for key, result in zip(
            keys, run_all([Run(case.values(slot_s), m) for case, m in keys]), strict=True
        ):
            if result.plan is None:
                raise InputError(result.note)
            self._plans[key] = result.plan

    def by_time(self, noise_db: float) -> list[Case]:
        return [Case(duration_s=duration_s, noise_db=noise_db) for duration_s in self.DURATIONS_S]

    def by_bob(self, willie_m2: float) -> list[Case]:
        return [Case(bob_m2=bob_m2, willie_m2=willie_m2) for bob_m2 in self.BOB_M2]

    def plan(self, case: Case, method: str) -> MissionPlan:
        return self._plans[case, method]

    def path_m(self, case: Case, method: str) -> Points:
        path_m: Points = self.plan(case, method).position_m @ np.array([1, 1j, 0])
        return path_m

    def speed_mps(self, case: Case, method: str) -> Reals:
        speed_mps: Reals = (
            np.abs(np.diff(self.path_m(case, method), prepend=self._start_m)) / self._slot_s
        )
        return speed_mps


Finding = tuple[bool, str]


def _trend(values: Iterable[float], sign: int, unit: str, least: float = 0.0) -> Finding:
    """Whether each value passes the one before by more than `least`, in `sign`'s direction."""
    values = list(values)
    return bool(
        (sign * np.diff(values) > least).all()
    ), f"{', '.join(f'{v:.4g}' for v in values)} {unit}"


def _findings(study: Study, method: str) -> dict[str, Finding]:
    def rates(cases: Iterable[Case]) -> list[float]:
        return [study.plan(case, method).mean_rate_bps_hz for case in cases]

    def milliwatts(case: Case, of: str = method) -> float:
        return 1e3 * float(study.plan(case, of).power_w.mean())

    def passing_m(case: Case, of: str = method) -> float:
        return float(np.abs(study.path_m(case, of) - study.willie_m).min())

    def hovering(case: Case) -> Reals:
        return study.speed_mps(case, method) < _HOVER_MPS

    def over(
        cases: list[Case],
        measure: Callable[[Case], float],
        sign: int,
        unit: str,
        least: float = 0.0,
    ) -> Finding:
        return _trend(map(measure, cases), sign, unit, least)

    usual = Case()
    tight = Case(duration_s=200)
    short = Case(duration_s=210)
    apart_m = np.abs(study.path_m(tight, method) - study.path_m(tight, "line")).max()
    spot_m = study.path_m(usual, method)[study.speed_mps(usual, method).argmin()] - study.bob_m
    hover_s = hovering(usual).mean() * usual.duration_s
    slowest_mps = study.speed_mps(short, method).min()
    power_w = study.plan(short, method).power_w
    roomy = [case for case in study.cases if case.duration_s > 200]
    gain = min(
        study.plan(c, method).mean_rate_bps_hz - study.plan(c, "line").mean_rate_bps_hz
        for c in roomy
    )
    by_limit = [Case(limit=limit) for limit in study.LIMITS]
    by_willie = [Case(willie_m2=variance_m2) for variance_m2 in study.WILLIE_M2]
    return {
        "At 200 s the path is the benchmark's": (apart_m < 0.5, f"{apart_m:.2f} m apart"),
        "At 300 s it hovers, on Bob's far side from Willie": (
            hover_s > 10 and spot_m.real < 0,
            f"{hover_s:.0f} s, {-spot_m.real:.0f} m west of Bob",
        ),
        "It passes Willie farther off than the benchmark": _trend(
            (passing_m(usual, "line"), passing_m(usual)), 1, "m"
        ),
        "It sends more power than the benchmark": _trend(
            (milliwatts(usual, "line"), milliwatts(usual)), 1, "mW"
        ),
        "At 210 s it always flies at full speed": (
            slowest_mps > 4.95,
            f"at least {slowest_mps:.2f} m/s",
        ),
        "At 210 s the power falls and then rises": (
            power_w.min() < min(power_w[0], power_w[-1]),
            ", ".join(f"{1e3 * w:.3g}" for w in (power_w[0], power_w.min(), power_w[-1])) + " mW",
        ),
        "A stricter limit brings the path nearer to Willie": over(by_limit, passing_m, 1, "m", 1.0),
        "A looser limit allows more power": over(by_limit, milliwatts, 1, "mW"),
        "A better-known Willie is passed farther off": over(by_willie, passing_m, -1, "m", 1.0),
        "A better-known Willie allows more power": over(by_willie, milliwatts, -1, "mW"),
        "The rate grows with flight time": _trend(rates(study.by_time(3)), 1, "bit/s/Hz"),
        "It beats the benchmark whenever there is time to spare": (
            gain > 0,
            f"by at least {gain:.3f} bit/s/Hz",
        ),
        "The rate grows with Willie's noise uncertainty": _trend(
            rates(Case(noise_db=db) for db in study.NOISE_DB), 1, "bit/s/Hz"
        ),
        "The rate falls with Bob's variance": _trend(rates(study.by_bob(25)), -1, "bit/s/Hz"),
        "The rate falls with Willie's variance": _trend(rates(by_willie), -1, "bit/s/Hz"),
    }


def claims_table(study: Study) -> str:
    bounded = _findings(study, "paper")
    exact = _findings(study, "sca")
    lines = ["| Claim | Under the paper's bounds | Under exact constraints |", "|---|---|---|"]
    for claim in bounded:
        cells = (
            f"{'held' if held else '**did not hold**'}: {seen}"
            for held, seen in (bounded[claim], exact[claim])
        )
        lines.append(f"| {claim} | {' | '.join(cells)} |")
    return "\n".join(lines) + "\n"
