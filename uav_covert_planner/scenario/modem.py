"""The rate model that a scenario's keys choose."""

from collections.abc import Mapping
from typing import Any

from ..model.rates import RATE_MODELS, Modem, RateModel
from .definitions import MAX_MODES
from .parameter import refusal

SNR_KEY = "radio.mode_snr_db"
RATE_KEY = "radio.mode_rate_bps"
PREAMBLE_KEY = "radio.mode_preamble_s"


def rate_model_of(values: Mapping[str, Any], radio_keys: Mapping[str, Any]) -> RateModel:
    snrs_db = values[SNR_KEY]
    rates_bps = values[RATE_KEY]
    if snrs_db is None and rates_bps is None:
        if values[PREAMBLE_KEY] is not None:
            remedy = f"that is for a modem with modes: give {SNR_KEY} and {RATE_KEY} too"
            raise refusal(PREAMBLE_KEY, values[PREAMBLE_KEY], remedy)
        return RATE_MODELS[values["radio.rate_model"]](radio_keys)
    key, other = (RATE_KEY, SNR_KEY) if snrs_db is None else (SNR_KEY, RATE_KEY)
    for holds, remedy in (
        (
            len(snrs_db or ()) == len(rates_bps or ()),
            f"{other} must have as many values, one for each mode",
        ),
        (len(values[key]) <= MAX_MODES, f"the limit is {MAX_MODES} modes"),
        (values["radio.bandwidth_hz"], "that needs radio.bandwidth_hz, in which they are measured"),
        (not values["radio.snr_gap_db"], "modes leave no room for radio.snr_gap_db: give only one"),
        (values["radio.rate_model"] == "shannon", "modes take the place of radio.rate_model"),
    ):
        if not holds:
            raise refusal(key, values[key], remedy)
    if values[PREAMBLE_KEY] is not None:
        _require_preambles(values)
    return Modem(radio_keys, values["mission.slot_s"])


def _require_preambles(values: Mapping[str, Any]) -> None:
    preambles_s = values[PREAMBLE_KEY]
    rates_bps = values[RATE_KEY]
    slot_s = values["mission.slot_s"]
    remedy = ""
    detectors = (f"{name}.detector" for name in values["wardens"])
    uncertain = [key for key in detectors if values[key] != "calibrated"]
    if len(preambles_s) != len(rates_bps):
        remedy = f"it must have a value for each of the {len(rates_bps)} modes"
    elif max(preambles_s) > slot_s:
        remedy = f"it is in seconds, and a packet must fit into mission.slot_s = {slot_s:g}"
    elif len(set(zip(rates_bps, preambles_s, strict=True))) > len(set(rates_bps)):
        remedy = f"a record tells modes apart by {RATE_KEY}, so two of one rate need one preamble"
    elif any(preambles_s) and uncertain:
        remedy = f"doubt about his noise hides no preamble, so {uncertain[0]} must be calibrated"
    if remedy:
        raise refusal(PREAMBLE_KEY, preambles_s, remedy)
