"""Rate models: what Bob can receive at a signal-to-noise ratio."""

from .base import RateModel
from .modem import Modem
from .shannon import Shannon

__all__ = ["RATE_MODELS", "Modem", "RateModel", "Shannon"]

# By the value of `radio.rate_model`. A scenario that has modes gets a `Modem` instead.
RATE_MODELS: dict[str, type[RateModel]] = {"shannon": Shannon}
