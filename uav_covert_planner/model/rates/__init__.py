"""Rate models: what Bob can receive at a signal-to-noise ratio."""

from .base import RateModel
from .shannon import Shannon

__all__ = ["RATE_MODELS", "RateModel", "Shannon"]

# By the value of `radio.rate_model`.
RATE_MODELS: dict[str, type[RateModel]] = {"shannon": Shannon}
