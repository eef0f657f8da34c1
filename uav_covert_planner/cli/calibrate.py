"""`uav-covert calibrate`: fits the link to measured flights."""

import logging
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from pathlib import Path

import numpy as np

from ..csv_table import MAX_ROWS
from ..errors import InputError
from ..scenario.parameter import MAX_COORDINATE_M
from ..survey import report
from ..survey.findings import calibrated
from ..survey.samples import Station, Survey, read_survey
from .command import Outcome, add_report
from .outputs import prepare_files

log = logging.getLogger(__name__)
_POWERS_DBM = (-150, 90)
_MAX_FLIGHTS = 32


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "survey",
        metavar="SURVEY.csv",
        type=Path,
        nargs="+",
        help="for each flight: received_dbm, with "
        "latitude_deg,longitude_deg,altitude_m or x_m,y_m,z_m",
    )
    parser.add_argument(
        "--station",
        metavar="A,B,HEIGHT",
        type=_station,
        required=True,
        help="the antenna at the link's other end, in the units of the survey's positions",
    )
    parser.add_argument(
        "--transmit-dbm", metavar="P", type=_power_dbm, required=True, help="the power sent"
    )
    parser.add_argument(
        "--by-elevation",
        action="store_true",
        help="fit tables by elevation angle, from flights at any heights",
    )
    add_report(parser)


def _numbers(text: str) -> list[float]:
    """Empty if any part is not a number."""
    try:
        return [
            float(part) for part in text.replace("\N{MINUS SIGN}", "-").strip("[]() ").split(",")
        ]
    except ValueError:
        return []


def _station(text: str) -> Station:
    numbers = _numbers(text)
    if len(numbers) != 3 or not all(abs(number) <= MAX_COORDINATE_M for number in numbers):
        raise ArgumentTypeError(
            f"{text} is not three numbers with commas between, like -100,300,2 or 47.3977,8.5456,2"
        )
    return Station(*numbers)


def _power_dbm(text: str) -> float:
    numbers = _numbers(text)
    (low, high) = _POWERS_DBM
    if len(numbers) != 1 or not low <= numbers[0] <= high:
        raise ArgumentTypeError(f"{text} is not a power in dBm, from {low} to {high}")
    return numbers[0]


def run(options: Namespace) -> Outcome:
    paths: list[Path] = options.survey
    if len(paths) > _MAX_FLIGHTS:
        raise InputError(f"that is {len(paths)} flights; the limit is {_MAX_FLIGHTS}")
    prepare_files([options.report], options.force, paths)
    surveys: list[Survey] = []
    for path in paths:
        survey = read_survey(path, options.station)
        if any(np.array_equal(survey.received_dbm, each.received_dbm) for each in surveys):
            raise InputError(f"{path} is given twice, and a flight cannot check itself")
        surveys.append(survey)
        if sum(len(each.lost) for each in surveys) > MAX_ROWS:
            raise InputError(f"the flights have more than the limit of {MAX_ROWS:,} rows in all")
    found = calibrated(surveys, options.transmit_dbm, options.by_elevation)
    if found.failure():  # the block is often sent to a file unread
        log.warning(found.failure())
    if options.report:
        names = ", ".join(path.name for path in paths)
        report.write_report(options.report, found, f"Link fitted to {names}")
    return Outcome(found.summary(), report.block(found))
