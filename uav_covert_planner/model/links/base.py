"""What the planner, the gate and the detectors ask of a link.

A gain is received power over transmitted power. It is random: the target's position is uncertain,
and the channel may be too. Every answer is shaped (targets, positions).
"""

from collections.abc import Callable
from typing import NamedTuple, Protocol

from ..arrays import Reals
from ..geometry import Geometry
from ..smooth import Smooth

Curve = Callable[[Reals], Reals]


class Response(Protocol):
    """Wardens' detectability as a rising function of their signal-to-noise ratio."""

    @property
    def log_span(self) -> Reals | None:
        """Set if the detectability is at most ln(1 + snr) / log_span, whose mean may have a closed
        form."""

    def detectability(self, snr: Reals) -> Reals: ...

    def max_snr(self, limit: float) -> Reals:
        """The signal-to-noise ratio at which the detectability reaches `limit`."""


class Gain(Protocol):
    """The gain's distribution. The promises rest on it, so any error is on the safe side."""

    def moment(self, order: int) -> Reals:
        """E[gain^order]."""

    def assured(self, outage: float) -> Reals:
        """The gain falls short of this with probability `outage`."""

    def bounded(self, confidence: float) -> Reals:
        """The gain stays under this with probability `confidence`."""

    def plausible(self) -> Reals | None:
        """The greatest and the least gain that can occur in practice, stacked. None if the gain
        has no useful bounds."""

    def mean_of(self, curve: Curve, scale: Reals) -> Reals:
        """E curve(scale * gain), for a rising curve that is proportional to small arguments."""

    def mean_response(self, response: Response, scale: Reals) -> Reals:
        """The mean detectability when the signal-to-noise ratio is scale * gain."""

    def max_scale(self, response: Response, limit: float) -> Reals:
        """The scale at which `mean_response` reaches `limit`."""


class SmoothGain(Protocol):
    """Quick, differentiable approximations of `Gain`. They only shape the path."""

    def moment(self, order: int) -> Smooth: ...

    def assured(self, outage: float) -> Smooth: ...

    def bounded(self, confidence: float) -> Smooth: ...

    def max_scale(self, response: Response, limit: float) -> Smooth: ...


class Roughness(NamedTuple):
    """What makes a link's gain change quickly with the target's place."""

    path_loss_exponent: float
    shadowing: float = 0.0  # the standard deviation of ln(gain), which smooths everything else
    # The most that ln(the odds of a clear line of sight) changes by in a radian of elevation.
    terrain_steepness_prad: float = 0.0
    has_cusp: bool = False  # straight below the vehicle
    pattern_steepness_prad: float = 0.0  # the same for ln(the antenna's gain)


class Layers(NamedTuple):
    """How a link integrates over an uncertain height."""

    nodes: int = 1  # with one, it takes the height as exact
    margin: float = 0.0  # the share of a mean or a probability that covers the rule's error


ONE_LAYER = Layers()


class Link(Protocol):
    """The model of the channel from the vehicle to a target."""

    def __hash__(self) -> int:
        """Targets with equal links are worked out together."""

    @property
    def path_loss_exponent(self) -> float: ...

    @property
    def is_directional(self) -> bool:
        """Whether an antenna may make it grow stronger with distance."""

    @property
    def roughness(self) -> Roughness: ...

    def gain(self, geometry: Geometry, layers: Layers = ONE_LAYER) -> Gain: ...

    def smooth_gain(self, geometry: Geometry) -> SmoothGain: ...
