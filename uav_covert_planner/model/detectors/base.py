"""What the planner and the gate ask of a detector."""

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, Protocol

from ..arrays import Reals
from ..links.base import Gain, Response


class Detector(Response, Protocol):
    """Wardens of one kind, with a row for each.

    As a `Response` it judges one slot. For a whole mission it defines an exposure: an amount that
    adds up over slots and wardens, and from whose sum their pooled error rate follows.
    """

    # Exposure grows as this power of the transmit power: 1 or 2.
    order: ClassVar[int]
    # Whether exposure grows with a power's time in force. If not, a moment is as good as a slot.
    integrates: ClassVar[bool]
    # The noise that the signal-to-noise ratio is measured against.
    noise_w: Reals

    def __init__(
        self, wardens: Sequence[Mapping[str, Any]], slot_s: float, bandwidth_hz: float | None
    ) -> None:
        """`wardens` has each warden's own keys."""

    @property
    def weak_exposure(self) -> Reals:
        """A slot's exposure divided by snr^order, for a weak signal."""

    def exposure_cost(self, gain: Gain, power_w: Reals | float) -> Reals:
        """An upper bound on a slot's mean exposure, divided by power_w^order."""

    def budget_cap_w(self, gain: Gain) -> Reals | float:
        """The greatest power at which that bound is of use."""

    @staticmethod
    def surprisal(exposure: float) -> tuple[float, float]:
        """-ln(pooled error rate) for a summed exposure, and its derivative. It is concave."""

    @staticmethod
    def exposure_for(surprisal: float) -> float:
        """The inverse of `surprisal`."""
