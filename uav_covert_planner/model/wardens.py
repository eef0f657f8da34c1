"""All wardens together, each behind his own link and detector."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .arrays import Indices, Reals
from .detectors import DETECTORS
from .detectors.base import Detector
from .estimate import MIN_HEIGHT_M, Geometry
from .exposure import KINDS, ORDERS
from .links.base import Link
from .smooth import Smooth

# Covers the error of the links' quadratures.
_SAFETY = 1 - 1e-5


@dataclass(frozen=True)
class Covertness:
    max_slot_detectability: float
    max_mission_detectability: float | None
    confidence: float | None


class Group(NamedTuple):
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
) -> tuple[Group, ...]:
    """`wardens` has each one's own keys."""
    members: dict[tuple[Link, type[Detector]], list[int]] = {}
    for row, (keys, link) in enumerate(zip(wardens, links, strict=True)):
        members.setdefault((link, DETECTORS[keys["detector"]]), []).append(row)
    return tuple(
        Group(
            np.array(rows),
            link,
            kind([wardens[row] for row in rows], slot_s, bandwidth_hz),
            KINDS.index(kind),
        )
        for (link, kind), rows in members.items()
    )


def _views(groups: Sequence[Group], geometry: Geometry) -> list[tuple[Group, Geometry]]:
    return [(group, geometry.rows(group.rows) if groups[1:] else geometry) for group in groups]


class Detection:
    """What may be sent from some positions and what it gives away, by the exact model."""

    def __init__(self, groups: Sequence[Group], geometry: Geometry) -> None:
        self._positions = geometry.along_m.shape[1]
        self._gains = [(group, group.link.gain(view)) for group, view in _views(groups, geometry)]

    def detectability(self, power_w: Reals, confidence: float | None = None) -> Reals:
        """The best-placed warden's: his mean, or what he stays under with `confidence`."""
        worst: Reals = self.detectabilities(power_w, confidence).max(0)
        return worst

    def detectabilities(self, power_w: Reals, confidence: float | None = None) -> Reals:
        """The same with a row for each warden."""
        each = [
            gain.mean_response(detector, power_w / detector.noise_w)
            if confidence is None
            else detector.detectability(power_w / detector.noise_w * gain.bounded(confidence))
            for (_, _, detector, _), gain in self._gains
        ]
        rows = np.concatenate([group.rows for group, _ in self._gains])
        return np.concatenate(each)[rows.argsort()]

    def cap_w(self, covertness: Covertness) -> Reals:
        """The greatest power at each position that keeps every warden within the slot limit."""
        limit, confidence, caps_w = covertness.max_slot_detectability, covertness.confidence, []
        for (_, _, detector, _), gain in self._gains:
            if confidence is None:
                cap_w = detector.noise_w * gain.max_scale(detector, limit)
            else:
                cap_w = detector.noise_w * detector.max_snr(limit) / gain.bounded(confidence)
            if covertness.max_mission_detectability is not None:
                cap_w = np.minimum(cap_w, detector.budget_cap_w(gain))
            caps_w.append(cap_w)
        least_w: Reals = np.concatenate(caps_w).min(0) * _SAFETY
        return least_w

    def exposure_cost(self, power_w: Reals | float) -> Reals:
        """`exposure` over each kind's power of `power_w`. It varies little with the power."""
        cost = np.zeros((len(KINDS), self._positions))
        for group, gain in self._gains:
            cost[group.kind] += group.detector.exposure_cost(gain, power_w).sum(0)
        return cost / _SAFETY

    def exposure(self, power_w: Reals | float) -> Reals:
        """A bound on a slot's exposure, shaped (kinds, positions)."""
        exposure: Reals = self.exposure_cost(power_w) * power_w ** ORDERS[:, None]
        return exposure

    def exposures(self, power_w: Reals | float) -> Reals:
        """Shaped (wardens, kinds, positions)."""
        wardens = sum(len(group.rows) for group, _ in self._gains)
        cost = np.zeros((wardens, len(KINDS), self._positions))
        for group, gain in self._gains:
            cost[group.rows, group.kind] = group.detector.exposure_cost(gain, power_w)
        exposure: Reals = cost / _SAFETY * power_w ** ORDERS[:, None]
        return exposure


class SmoothDetection:
    """The same for shaping a path: approximate, differentiable, and with a row for each warden."""

    def __init__(self, groups: Sequence[Group], geometry: Geometry) -> None:
        self._views = _views(groups, geometry)
        self._gains = [(group, group.link.smooth_gain(view)) for group, view in self._views]

    def caps_w(self, covertness: Covertness) -> Smooth:
        limit, confidence = covertness.max_slot_detectability, covertness.confidence
        return Smooth.stacked(
            [
                gain.max_scale(detector, limit).times(detector.noise_w)
                if confidence is None
                else gain.bounded(confidence).under(detector.noise_w * detector.max_snr(limit))
                for (_, _, detector, _), gain in self._gains
            ]
        )

    def cap_shares(self, nearer_m: float, lower_m: float) -> Reals:
        """About how much of each cap is left if the warden is that much nearer."""
        shares = []
        for group, view in self._views:
            ground_m, height_m = np.hypot(view.along_m, view.across_m), view.height_m
            near_m2 = np.maximum(ground_m - nearer_m, 0) ** 2
            near_m2 = near_m2 + np.maximum(height_m - lower_m, MIN_HEIGHT_M) ** 2
            ratio = near_m2 / (ground_m**2 + height_m**2)
            shares.append(ratio ** (group.link.path_loss_exponent / 2))
        return np.concatenate(shares)

    def exposure_costs(self) -> list[tuple[int, Smooth]]:
        """For each group, its kind and its wardens' costs of a weak signal."""
        return [
            (
                kind,
                gain.moment(detector.order).times(
                    detector.weak_exposure / detector.noise_w**detector.order
                ),
            )
            for (_, _, detector, kind), gain in self._gains
        ]
