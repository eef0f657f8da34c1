"""What is valid in a scenario, but unlikely to be true."""

import math
from collections.abc import Iterator

from .data_sheet import thermal_noise_dbm
from .modem import PREAMBLE_KEY, RATE_KEY, SNR_KEY
from .scenario import Scenario

# A noise that was rounded to the thermal floor is not under it.
_ROUNDING_DB = 0.5


def scenario_cautions(scenario: Scenario) -> list[str]:
    return [*_of_noise(scenario), *_of_modes(scenario)]


def _of_noise(scenario: Scenario) -> Iterator[str]:
    values = scenario.values
    given = scenario.given
    bandwidth_hz = scenario.radio.bandwidth_hz
    for name in (target.name for target in scenario.targets):
        key = f"{name}.noise_dbm"
        noise_dbm = values[key]
        if key not in given and values.get(f"{name}.detector") == "calibrated":
            deafer_db = noise_dbm - values["bob.noise_dbm"]
            beside_bob = f", which is {deafer_db:.0f} dB deafer than Bob" if deafer_db >= 1 else ""
            yield (
                f"{key} is not given, so that calibrated warden has the paper's {noise_dbm:g} dBm"
                f"{beside_bob}: give it, or {name}.noise_figure_db"
            )
        if bandwidth_hz and noise_dbm < thermal_noise_dbm(bandwidth_hz) - _ROUNDING_DB:
            yield (
                f"{key} is {noise_dbm:g}, which is under the thermal noise of "
                f"{thermal_noise_dbm(bandwidth_hz):.1f} dBm in radio.bandwidth_hz = "
                f"{bandwidth_hz:g}: no receiver at room temperature is that quiet"
            )


def _of_modes(scenario: Scenario) -> Iterator[str]:
    values = scenario.values
    bandwidth_hz = scenario.radio.bandwidth_hz or 0.0
    if values[SNR_KEY] and values[PREAMBLE_KEY] is None:
        yield (
            f"{PREAMBLE_KEY} is not given, so the preset takes the waveform for one that is keyed "
            "throughout: a warden who knows a preamble does far better"
        )
    for snr_db, rate_bps in zip(values[SNR_KEY] or (), values[RATE_KEY] or (), strict=True):
        if rate_bps > (most_bps := bandwidth_hz * math.log2(1 + 10 ** (snr_db / 10))):
            yield (
                f"{RATE_KEY} has {rate_bps:g} at {snr_db:g} dB, where no modem carries more than "
                f"{most_bps:.4g} bit/s: {SNR_KEY} is the ratio in all of radio.bandwidth_hz"
            )
            return
