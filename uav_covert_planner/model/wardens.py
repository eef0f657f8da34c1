"""All wardens together, each behind his own link and detector."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np

from .arrays import Indices, Reals
from .detectors import DETECTORS
from .detectors.base import Detector
from .exposure import KINDS, ORDERS
from .links.base import Link
from .smooth import Smooth
from .targets import View

# Covers the error of the links' quadratures.
_SAFETY = 1 - 1e-5


@dataclass(frozen=True)
class Covertness:
    """The limits under `covertness`."""

    max_slot_detectability: float
    max_mission_detectability: float | None
    confidence: float | None


class WardenGroup(NamedTuple):
    """Wardens who share a link and a kind of detector, and are worked out in one go."""

    rows: Indices
    link: Link
    detector: Detector
    kind: int  # the detector's entry in an exposure


def group_wardens(
    wardens: Sequence[Mapping[str, Any]],
    links: Sequence[Link],
    slot_s: float,
    bandwidth_hz: float | None,
) -> tuple[WardenGroup, ...]:
    """Groups the wardens by link and detector. `wardens` has each one's own keys."""
    members: dict[tuple[Link, type[Detector]], list[int]] = {}
    for row, (keys, link) in enumerate(zip(wardens, links, strict=True)):
        members.setdefault((link, DETECTORS[keys["detector"]]), []).append(row)
    return tuple(
        WardenGroup(
            np.array(rows),
            link,
            kind([wardens[row] for row in rows], slot_s, bandwidth_hz),
            KINDS.index(kind),
        )
        for (link, kind), rows in members.items()
    )


def _views(groups: Sequence[WardenGroup], view: View) -> list[tuple[WardenGroup, View]]:
    """Each group with its own part of a view of all wardens."""
    if len(groups) == 1:
        return [(groups[0], view)]
    return [(group, view.rows(group.rows)) for group in groups]


class Listening(Protocol):
    """What an allocation of power asks of the wardens. `Detection` explains each answer."""

    def cap_w(self, covertness: Covertness) -> Reals: ...

    def exposure_cost(self, power_w: Reals) -> Reals: ...

    def exposure(self, power_w: Reals) -> Reals: ...


class Detection:
    """What the wardens make of a signal from each of some positions, by the exact model.

    The promises rest on it. The gate and the planner ask it for caps and exposures.
    """

    def __init__(self, groups: Sequence[WardenGroup], view: View) -> None:
        self._positions = view.positions
        self._gains = [
            (group, own_view.strongest_gain(group.link)) for group, own_view in _views(groups, view)
        ]

    def detectability(self, power_w: Reals, confidence: float | None = None) -> Reals:
        """The best-placed warden's mean detectability, or what he stays under with `confidence`."""
        worst: Reals = self.detectabilities(power_w, confidence).max(0)
        return worst

    def detectabilities(self, power_w: Reals, confidence: float | None = None) -> Reals:
        """The same with a row for each warden."""
        by_group = []
        for group, gain in self._gains:
            snr_per_gain = power_w / group.detector.noise_w
            if confidence is None:
                by_group.append(gain.mean_response(group.detector, snr_per_gain))
            else:
                snr = snr_per_gain * gain.bounded(confidence)
                by_group.append(group.detector.detectability(snr))
        rows = np.concatenate([group.rows for group, _ in self._gains])
        return np.concatenate(by_group)[rows.argsort()]

    def cap_w(self, covertness: Covertness) -> Reals:
        """The greatest power at each position that keeps every warden within the slot limit."""
        limit = covertness.max_slot_detectability
        caps_w = []
        for group, gain in self._gains:
            detector = group.detector
            if covertness.confidence is None:
                cap_w = detector.noise_w * gain.max_scale(detector, limit)
            else:
                max_received_w = detector.noise_w * detector.max_snr(limit)
                cap_w = max_received_w / gain.bounded(covertness.confidence)
            if covertness.max_mission_detectability is not None:
                cap_w = np.minimum(cap_w, detector.budget_cap_w(gain))
            caps_w.append(cap_w)
        least_w: Reals = np.concatenate(caps_w).min(0) * _SAFETY
        return least_w

    def exposure_cost(self, power_w: Reals | float) -> Reals:
        """The exposure divided by power^order, for each kind of detector. It varies little with the
        power, so an allocation can treat it as a fixed coefficient."""
        cost = np.zeros((len(KINDS), self._positions))
        for group, gain in self._gains:
            cost[group.kind] += group.detector.exposure_cost(gain, power_w).sum(0)
        return cost / _SAFETY

    def exposure(self, power_w: Reals | float) -> Reals:
        """An upper bound on a slot's exposure, shaped (kinds, positions)."""
        exposure: Reals = self.exposure_cost(power_w) * power_w ** ORDERS[:, None]
        return exposure

    def exposures(self, power_w: Reals | float) -> Reals:
        """The same for each warden by himself, shaped (wardens, kinds, positions)."""
        wardens = sum(len(group.rows) for group, _ in self._gains)
        cost = np.zeros((wardens, len(KINDS), self._positions))
        for group, gain in self._gains:
            cost[group.rows, group.kind] = group.detector.exposure_cost(gain, power_w)
        exposure: Reals = cost / _SAFETY * power_w ** ORDERS[:, None]
        return exposure


class SmoothDetection:
    """An approximate, differentiable `Detection`, which only shapes the path.

    Its answers have a row for each warden, group after group.
    """

    def __init__(self, groups: Sequence[WardenGroup], view: View) -> None:
        self._views = _views(groups, view)
        self._gains = [(group, view.smooth_gain(group.link)) for group, view in self._views]

    def caps_w(self, covertness: Covertness) -> Smooth:
        """The greatest power that keeps each warden within the slot limit."""
        limit = covertness.max_slot_detectability
        caps_w = []
        for group, gain in self._gains:
            detector = group.detector
            if covertness.confidence is None:
                caps_w.append(gain.max_scale(detector, limit).times(detector.noise_w))
            else:
                max_received_w = detector.noise_w * detector.max_snr(limit)
                caps_w.append(gain.bounded(covertness.confidence).dividing(max_received_w))
        return Smooth.stacked(caps_w)

    def margin_loss(self) -> Reals:
        """Roughly the share of each cap that is left once the view's margins are allowed for."""
        return np.concatenate([view.margin_loss(group.link) for group, view in self._views])

    def exposure_costs(self) -> list[tuple[int, Smooth]]:
        """Each group's kind of detector, and its wardens' `exposure_cost` for a weak signal."""
        costs = []
        for group, gain in self._gains:
            detector = group.detector
            per_moment = detector.weak_exposure / detector.noise_w**detector.order
            costs.append((group.kind, gain.moment(detector.order).times(per_moment)))
        return costs


def summed_by_kind(costs: list[tuple[int, Smooth]]) -> Reals:
    """Turns `exposure_costs` into the shape of `Detection.exposure_cost`."""
    total = np.zeros((len(KINDS), costs[0][1].value.shape[1]))
    for kind, cost in costs:
        total[kind] += cost.value.sum(0)
    return total
