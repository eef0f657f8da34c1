"""Plays the wardens and Bob by sampling. It shares no formula with the planner."""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import betaincinv, ndtri

from ..model.arrays import Flags, Indices, Reals
from ..records.flight import Flight
from .channel import Curve, View
from .correlator import Correlator
from .measured_channel import channel_of
from .radiometer import CalibratedRadiometer, Radiometer, radiometer_of, slot_samples
from .receiver import needed_snr, preambles_s
from .sights import Score, Sights, kindest_slots, scored, worst_by_slot

_DRAWS = (2**12, 2**14, 2**16, 2**17)
# Draws grow until an interval is this share of the limit, or clear of it.
_SLOT_RESOLUTION = 0.03
_MISSION_RESOLUTION = 0.01
_BOB = 0

# A figure for each drawn position.
Figure = Callable[[View], Reals]
# One warden's receivers, each with the flight's radio values that he uses it on.
Listener = list[tuple[Radiometer, Flags]]


class Measured(NamedTuple):
    """Estimates, with the bounds of their confidence intervals."""

    value: Reals
    low: Reals
    high: Reals

    @staticmethod
    def of_probability(mean: Reals, half_width: Reals) -> "Measured":
        mean = np.minimum(mean, 1.0)
        return Measured(mean, np.maximum(mean - half_width, 0), np.minimum(mean + half_width, 1))


def worst_of(measures: list[Measured]) -> Measured:
    return Measured(*np.max(measures, axis=0))


class Hypotheses(NamedTuple):
    """Draws of one warden's position error, each the same in every slot."""

    errors: Reals  # standard normal, along, across and in height
    pairing: Indices  # shuffles them, so that the wardens' errors are independent


class Trials:
    """Each interval misses the truth with probability at most `risk`.

    `rows` choose among the flight's radio values. A slot's figure is that of its worst one.
    """

    def __init__(self, flight: Flight, seed: int, risk: float) -> None:
        self._values = flight.scenario.values
        self._sent = flight.sent
        self._slots = len(flight.xy_m)
        self._risk = risk
        self._rng = np.random.default_rng(seed)
        values = self._values
        self._channels = [channel_of(values, name) for name in ("bob", *values["wardens"])]
        self._sending = self._sent.power_w > 0
        self._preamble_s = preambles_s(values, self._sent.rate_bps_hz)
        self._listeners = [
            self._listener(radiometer_of(values, name, self._rng), values[f"{name}.noise_dbm"])
            for name in values["wardens"]
        ]
        self._errors: dict[int, Reals] = {}
        self._hypotheses: dict[int, Hypotheses] = {}
        self._evidence: dict[tuple[int, Radiometer], tuple[Sights, Reals]] = {}
        self._fading = any(channel.fades for channel in self._channels[1:])

    def _listener(self, radiometer: Radiometer, noise_dbm: float) -> Listener:
        """He uses that radiometer on values without a preamble, and correlates with the others."""
        listener = [(radiometer, self._preamble_s == 0)]
        for preamble_s in np.unique(self._preamble_s[self._sending & (self._preamble_s > 0)]):
            bandwidth_hz = self._values["radio.bandwidth_hz"]
            samples = bandwidth_hz * self._values["mission.slot_s"]
            correlator = Correlator(noise_dbm, samples, bandwidth_hz * preamble_s, self._rng)
            listener.append((correlator, self._preamble_s == preamble_s))
        return listener

    def detectability(self, warden: int, rows: Flags, limit: float) -> Measured:
        """In each slot, his mean."""
        return worst_of(
            [
                self._detectability(warden, radiometer, rows & heard, limit)
                for radiometer, heard in self._listeners[warden]
            ]
        )

    def _detectability(
        self, warden: int, radiometer: Radiometer, rows: Flags, limit: float
    ) -> Measured:
        channel = self._channels[1 + warden]
        advantage = channel.mean_of(radiometer.advantage, radiometer.span_w, self._rng)
        sights = self._worst(1 + warden, rows & self._sending, lambda v: advantage(v).mean(1))
        measured = self._mean(1 + warden, sights, advantage, limit)
        if 1 + warden in self._errors:
            pairing = self._rng.permutation(_DRAWS[0])
            self._hypotheses[warden] = Hypotheses(self._errors[1 + warden], pairing)
        return measured

    def excess(self, warden: int, rows: Flags, limit: float, max_chance: float) -> Measured:
        """In each slot, the probability that his detectability passes `limit`."""
        return worst_of(
            [
                self._excess(warden, radiometer, rows & heard, limit, max_chance)
                for radiometer, heard in self._listeners[warden]
            ]
        )

    def _excess(
        self, warden: int, radiometer: Radiometer, rows: Flags, limit: float, max_chance: float
    ) -> Measured:
        low_w = 1e-9 * radiometer.span_w[0]
        high_w = radiometer.span_w[1]
        for _ in range(60):
            level_w = math.sqrt(low_w * high_w)
            within = radiometer.advantage(np.array(level_w)) <= limit
            low_w, high_w = (level_w, high_w) if within else (low_w, level_w)
        return self._chance(1 + warden, rows & self._sending, high_w, max_chance, 2**15)

    def outage(self, rows: Flags, max_chance: float) -> Measured:
        rate_bps_hz = self._sent.rate_bps_hz
        # The slack is for a Bob who is known exactly, where a file's last digit would turn no
        # outage into a certain one.
        snr = needed_snr(self._values, rate_bps_hz * (1 - 1e-6)) * (1 - 1e-9)
        needed_w = snr * 1e-3 * 10 ** (self._values["bob.noise_dbm"] / 10) + 1e-200
        return self._chance(_BOB, rows & (rate_bps_hz > 0), needed_w, max_chance, 2**17)

    def _chance(
        self, target: int, rows: Flags, level_w: Reals | float, limit: float, draws: int
    ) -> Measured:
        """That a warden receives more than a level, or Bob less."""
        channel = self._channels[target]
        above = target != _BOB

        def chance(view: View) -> Reals:
            return channel.chance(view, 1.0, above)

        def score(view: View) -> Reals:
            # A few draws cannot tell small chances apart, so the worst draw settles a tie.
            signal = channel.unfaded_w(view)
            nearness = 1 - 1 / (1 + signal.max(1)) if above else 1 / (1 + signal.min(1))
            ranked: Reals = chance(view).mean(1) + 1e-3 * limit * nearness
            return ranked

        sights = self._worst(target, rows, score, self._sent.power_w / level_w)
        if channel.fades:
            return self._mean(target, sights, chance, limit)
        beyond = np.greater if above else np.less
        return self._share(sights, lambda view: beyond(channel.unfaded_w(view), 1.0), draws)

    def _worst(
        self, target: int, rows: Flags, score: Score, power_w: Reals | None = None
    ) -> Sights:
        sent = self._sent if power_w is None else self._sent._replace(power_w=power_w)
        sights, scores = scored(sent, target, rows, score)
        return sights.chosen(worst_by_slot(sights.slot, scores))

    def mission(self, limit: float | None, rows: Flags | None = None) -> Measured:
        """The detectability of all slots and wardens pooled, at the worst correlation.

        Each further piece of evidence is worth less than the last, so the wardens do best on links
        that change so fast that every mission brings them the mean evidence.
        """
        measured = self._pooled(self._listeners, _DRAWS[0], rows)
        if limit is None:
            return measured
        for draws in _DRAWS[1:-1]:
            if _undecided(
                measured.value, measured.high - measured.value, limit, _MISSION_RESOLUTION
            ):
                measured = self._pooled(self._listeners, draws, rows)
        return measured

    def mission_on_steady_links(self) -> Measured | None:
        """The same if every link stays as drawn, the wardens' poorest case. None if none fades."""
        return self._pooled(self._listeners, _DRAWS[0], steady=True) if self._fading else None

    def mission_if_calibrated(self) -> Measured | None:
        """The same as `mission` if every warden knew his noise. None if that cannot be played."""
        values = self._values
        samples = slot_samples(values)
        if samples is None:
            return None
        return self.mission_of([values[f"{name}.noise_dbm"] for name in values["wardens"]], samples)

    def mission_of(self, noises_dbm: Sequence[float], samples: float) -> Measured:
        """The same for calibrated wardens with these noises, and so many samples in a slot."""
        listeners = [
            self._listener(CalibratedRadiometer(noise_dbm, samples, self._rng), noise_dbm)
            for noise_dbm in noises_dbm
        ]
        return self._pooled(listeners, _DRAWS[0])

    def _telling(self, warden: int, radiometer: Radiometer, rows: Flags) -> tuple[Sights, Reals]:
        """The value that tells him the most in each slot, and what the slot is worth beside it."""
        key = (warden, radiometer)
        if key not in self._evidence:
            channel = self._channels[1 + warden]
            rng = np.random.default_rng(0)
            evidence = channel.mean_of(radiometer.evidence, radiometer.span_w, rng)
            self._evidence[key] = scored(
                self._sent, 1 + warden, self._sending, lambda view: evidence(view).mean(1)
            )
        sights, scores = self._evidence[key]
        rows = rows[self._sending]
        sent = self._sent
        sights = sights.chosen(rows)
        scores = scores[rows] + 1e-300
        share = sent.packet_share if isinstance(radiometer, Correlator) else sent.share
        share, neighbour = (part[self._sending][rows] for part in (share, sent.neighbour))
        if not radiometer.integrates:
            slot = kindest_slots(sights.slot, neighbour, scores, self._slots)
            picks = worst_by_slot(slot, scores)
            return sights.chosen(picks), np.ones(len(picks))
        picks = worst_by_slot(sights.slot, scores)
        totals = np.bincount(sights.slot, share * scores)
        return sights.chosen(picks), totals[sights.slot[picks]] / scores[picks]

    def _pooled(
        self,
        listeners: Sequence[Listener],
        draws: int,
        rows: Flags | None = None,
        steady: bool = False,
    ) -> Measured:
        rows = self._sending if rows is None else rows
        # By the function that turns it into an error rate, which correlators share with calibrated
        # radiometers.
        evidence: dict[Curve, Reals] = defaultdict(lambda: np.zeros(draws))
        for warden, listener in enumerate(listeners):
            channel = self._channels[1 + warden]
            known = self._hypotheses.get(warden)
            if known is None or len(known.pairing) != draws:
                known = Hypotheses(self._draw_errors(draws), self._rng.permutation(draws))
            received_w = channel.steady(self._rng, draws) if steady else None
            for radiometer, heard in listener:
                sights, worth = self._telling(warden, radiometer, rows & heard)
                if received_w is not None:
                    figure = _chained(received_w, radiometer.evidence)
                else:
                    figure = channel.mean_of(radiometer.evidence, radiometer.span_w, self._rng)
                parts = (worth[chunk] @ figure(view) for view, chunk in sights.views(known.errors))
                evidence[radiometer.log_error] += sum(parts, np.zeros(draws))[known.pairing]
        # A warden who is unsure of his noise is either certain or none the wiser, so the error
        # rates of the two kinds multiply.
        log_error = np.sum([of(total) for of, total in evidence.items()], axis=0)
        advantage = np.abs(np.expm1(log_error))[None]
        return Measured.of_probability(advantage.mean(1), self._half_width(advantage))

    def _draw_errors(self, draws: int) -> Reals:
        errors = self._rng.standard_normal((3, draws))
        errors[0].sort()  # which makes the table look-ups that follow several times faster
        return errors

    def _mean(self, target: int, sights: Sights, figure: Figure, limit: float) -> Measured:
        """A probability's mean over the target's position, in each slot."""
        mean, half = np.zeros((2, self._slots))
        for draws in _DRAWS:
            if not len(sights.slot):
                break
            errors = self._draw_errors(draws)
            self._errors.setdefault(target, errors)
            for view, chunk in sights.views(errors):
                drawn = figure(view)
                slots = sights.slot[chunk]
                mean[slots] = drawn.mean(1)
                half[slots] = self._half_width(drawn)
            sights = sights.chosen(_undecided(mean, half, limit, _SLOT_RESOLUTION)[sights.slot])
        return Measured.of_probability(mean, half)

    def _half_width(self, samples: Reals) -> Reals:
        half: Reals = -ndtri(self._risk / 2) * samples.std(1) / math.sqrt(samples.shape[1])
        return half

    def _share(self, sights: Sights, happens: Figure, draws: int) -> Measured:
        """How often something happens in each slot, with Clopper and Pearson's exact interval."""
        counts = np.zeros(self._slots)
        for view, chunk in sights.views(self._draw_errors(draws)):
            counts[sights.slot[chunk]] = np.count_nonzero(happens(view), axis=1)
        low = betaincinv(np.maximum(counts, 1), draws - counts + 1, self._risk / 2)
        high = betaincinv(counts + 1, np.maximum(draws - counts, 1), 1 - self._risk / 2)
        return Measured(
            counts / draws, np.where(counts > 0, low, 0.0), np.where(counts < draws, high, 1.0)
        )


def _chained(received_w: Figure, curve: Curve) -> Figure:
    return lambda view: curve(received_w(view))


def _undecided(mean: Reals, half_width: Reals, limit: float, resolution: float) -> Reals:
    undecided: Reals = (half_width > resolution * limit) & (np.abs(mean - limit) < 2 * half_width)
    return undecided
