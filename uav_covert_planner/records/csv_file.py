"""The plan and flight CSV."""

import csv
from pathlib import Path

import numpy as np

from ..csv_table import CsvTable
from ..errors import InputError
from ..model.estimate import PositionError
from ..scenario.scenario import Scenario
from .flight import Flight

COLUMNS = ("slot", "time_s", "x_m", "y_m", "z_m", "power_w", "rate_bps_hz")
# A flight's file also has the error that its odometry stated, which then replaces the scenario's.
_WITH_ERROR = (*COLUMNS, "position_std_m", "height_std_m")
_MAX_RATE_BPS_HZ = 1000


def write_csv(path: Path, flight: Flight) -> None:
    columns = [
        flight.time_s,
        flight.xy_m.real,
        flight.xy_m.imag,
        flight.z_m,
        flight.power_w,
        flight.rate_bps_hz,
    ]
    if flight.flown:
        mean_m2, skew_m2, z_variance_m2 = flight.vehicle_error
        variances_m2 = np.maximum(mean_m2 - np.abs(skew_m2), 0.0), z_variance_m2
        columns += [np.broadcast_to(np.sqrt(each_m2), flight.z_m.shape) for each_m2 in variances_m2]
    with path.open("w", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(_WITH_ERROR if flight.flown else COLUMNS)
        writer.writerows([slot, *row] for slot, row in enumerate(np.array(columns).T.tolist(), 1))


def read_csv(path: Path, scenario: Scenario) -> Flight:
    mission = scenario.mission
    rows = {}
    file = CsvTable(path, [COLUMNS, _WITH_ERROR])
    for line, row in file.rows(file.layouts[-1]):
        slot, time_s, _, _, _, power_w, rate = row[: len(COLUMNS)]
        where = f"{path}, line {line}"
        if not (slot.is_integer() and 1 <= slot <= mission.slots):
            raise InputError(
                f"{where}: slot is {slot:g}, but the scenario has slots 1 to {mission.slots}"
            )
        if slot in rows:
            raise InputError(f"{where}: slot {slot:g} is there twice")
        if abs(time_s - slot * mission.slot_s) > 0.1 * mission.slot_s:
            raise InputError(
                f"{where}: time_s is {time_s:g}, but with mission.slot_s = {mission.slot_s:g} "
                f"slot {slot:g} ends at {slot * mission.slot_s:g}"
            )
        if power_w < 0 or not 0 <= rate <= _MAX_RATE_BPS_HZ:
            raise InputError(
                f"{where}: power_w must be at least 0 and rate_bps_hz from 0 to {_MAX_RATE_BPS_HZ}"
            )
        rows[slot] = row
    if len(rows) < mission.slots:
        missing = next(slot for slot in range(1, mission.slots + 1) if slot not in rows)
        raise InputError(
            f"{path} has {len(rows)} of the scenario's {mission.slots} slots, and slot {missing} "
            "is the first missing; is this the right scenario?"
        )
    table = np.array([rows[slot] for slot in sorted(rows)])
    error = None
    if _WITH_ERROR in file.layouts:
        error = PositionError(table[:, 7] ** 2, 0j, table[:, 8] ** 2)
    return Flight.of_rows(scenario, table[:, 2:5], table[:, 5], table[:, 6], error)
