"""The real listener: what a warden is unless the scenario says otherwise."""

from typing import NamedTuple

from ..model.detectors.calibrated import MIN_SAMPLES
from .data_sheet import THERMAL_DBM_PER_HZ, thermal_noise_dbm
from .definitions import BOB_NOISE_FIGURE_DB, WARDEN_NOISE_FIGURE_DB
from .scenario import Scenario


class Listeners(NamedTuple):
    """Calibrated receivers, one in the place of each warden."""

    noises_dbm: list[float]
    bandwidth_hz: float


def real_listeners(scenario: Scenario) -> Listeners | None:
    """Real listeners in the place of wardens who do not know their noise, or whose noise comes
    from a preset. None if the scenario has no such warden."""
    values = scenario.values
    stated = scenario.given
    names = values["wardens"]
    is_real = [
        values[f"{name}.detector"] == "calibrated" and f"{name}.noise_dbm" in stated
        for name in names
    ]
    if all(is_real):
        return None
    bandwidth_hz = scenario.radio.bandwidth_hz or _bandwidth_of_bobs_noise_hz(scenario)
    bandwidth_hz = max(bandwidth_hz, MIN_SAMPLES / scenario.mission.slot_s)
    quietest_dbm = thermal_noise_dbm(bandwidth_hz) + WARDEN_NOISE_FIGURE_DB
    noises_dbm = [
        values[f"{name}.noise_dbm"] if stays else quietest_dbm
        for name, stays in zip(names, is_real, strict=True)
    ]
    return Listeners(noises_dbm, bandwidth_hz)


def _bandwidth_of_bobs_noise_hz(scenario: Scenario) -> float:
    """The bandwidth in which an ordinary receiver has the noise that Bob is given."""
    thermal_dbm: float = scenario.values["bob.noise_dbm"] - BOB_NOISE_FIGURE_DB
    return 10 ** ((thermal_dbm - THERMAL_DBM_PER_HZ) / 10)
