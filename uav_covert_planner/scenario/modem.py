"""The rate model that a scenario's keys choose."""

from collections.abc import Mapping
from typing import Any

from ..model.rates import RATE_MODELS, Modem, RateModel
from . import keys
from .parameter import refusal

SNR_KEY, RATE_KEY = "radio.mode_snr_db", "radio.mode_rate_bps"


def rate_model_of(values: Mapping[str, Any], radio_keys: Mapping[str, Any]) -> RateModel:
    snrs_db, rates_bps = values[SNR_KEY], values[RATE_KEY]
    if snrs_db is None and rates_bps is None:
        return RATE_MODELS[values["radio.rate_model"]](radio_keys)
    key, other = (RATE_KEY, SNR_KEY) if snrs_db is None else (SNR_KEY, RATE_KEY)
    for holds, remedy in (
        (
            len(snrs_db or ()) == len(rates_bps or ()),
            f"{other} must have as many values, one for each mode",
        ),
        (len(values[key]) <= keys.MAX_MODES, f"the limit is {keys.MAX_MODES} modes"),
        (values["radio.bandwidth_hz"], "that needs radio.bandwidth_hz, in which they are measured"),
        (not values["radio.snr_gap_db"], "modes leave no room for radio.snr_gap_db: give only one"),
        (values["radio.rate_model"] == "shannon", "modes take the place of radio.rate_model"),
    ):
        if not holds:
            raise refusal(key, values[key], remedy)
    return Modem(radio_keys)
