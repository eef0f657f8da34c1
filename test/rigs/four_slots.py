"""Flights of four slots that are built by hand, to put each check at its very limit.

Bob and the warden are known exactly, so every figure has a closed form.
"""

from dataclasses import replace
from functools import cache

import numpy as np

from uav_covert_planner.api import load_scenario
from uav_covert_planner.audit.check import merged
from uav_covert_planner.audit.checks import audit
from uav_covert_planner.audit.motion import motion_checks
from uav_covert_planner.records.detail import Detail, Track
from uav_covert_planner.records.flight import Change, Flight

STILL = {"mission.start_m": (0, 0), "mission.goal_m": (0, 0), "mission.duration_s": 8}
STILL |= {"mission.slot_s": 2, "bob.position_m": (0, 0), "willie.position_m": (0, 0)}
STILL |= {"bob.covariance_m2": (0,) * 4, "willie.covariance_m2": (0,) * 4}
VAGUE, SOME_W = {"willie.covariance_m2": (900, 0, 0, 900)}, (1e-4, 1e-4, 1e-4, 0)
TICKS_S = np.arange(0, 161) / 20


@cache
def _scenario(items):
    return load_scenario(overrides={"preset": "paper"} | STILL | dict(items))


def scenario_of(values=()):
    return _scenario(tuple(dict(values).items()))


def power_for_w(detectability):
    rho = 10**0.3
    return 1e-12 / rho * (rho ** (2 * np.array(detectability)) - 1) * 100**2 / 1e-6


def hovering(values=(), power_w=(1e-5,) * 4, rate=(0,) * 4, xy_m=(0,) * 4, z_m=(100,) * 4):
    xy_m = np.array(xy_m, complex)
    position_m = np.column_stack((xy_m.real, xy_m.imag, z_m))
    return Flight.of_rows(scenario_of(values), position_m, np.array(power_w), np.array(rate, float))


def recorded(flight, **parts):
    """As a bag would show it."""
    track = Track(TICKS_S, 0j * TICKS_S, 100 + 0 * TICKS_S)
    detail = Detail(flight.sent, 0.0, 0.0, np.zeros(4), track, None, np.zeros(4, bool))
    return replace(flight, flown=True, detail=detail._replace(**parts))


def changed(flight, values, row=2):
    after = flight.scenario.changed_in_flight(values)
    return replace(flight, scenario=after, changes=(Change(2.0 * row, row, flight.scenario),))


def checks(flight):
    return {check.name: check for check in audit(flight).checks}


def broken(found):
    found = audit(found).checks if isinstance(found, Flight) else merged(found)
    return {check.name: check.slots for check in found if check.broken}


def motion(flight):
    return {check.name: check for check in merged(motion_checks(flight))}
