"""A point-mass vehicle in wind, and trackers that watch the targets."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from ..model.arrays import clip_length
from ..model.estimate import Covariance
from ..model.kinematics import GRAVITY_MPS2
from ..onboard.inputs import VEHICLE, Quaternion, Reading
from ..scenario.scenario import Scenario
from .battery import Battery
from .drift import Drift

_TRACKER_PERIOD_S = 0.5
_TRACKER_MEMORY_S = 10.0
_GUST_MEMORY_S = 5.0
# The autopilot learns the wind with this time constant; until then the wind moves the vehicle.
_WIND_LEARNING_S = 2.0
# The autopilot passes the planner's speed limit only to catch up, once it is this much further
# behind than its lag explains.
_TOLERATED_M = 0.3
_CATCH_UP_SHARE = 0.2
_PUSH_SPEED_MPS = 3.0
_SUBSTEP_S = 0.0125
# The vehicle leans into its acceleration and its drag, which is 4 degrees at 5 m/s, this fast.
_DRAG_PS = 0.137
_LEANING_S = 0.15


class World:
    """Targets move, the push acts and recordings play in mission time, from `start_s` on."""

    def __init__(
        self, scenario: Scenario, recorded: Mapping[str, Sequence[Reading]] | None = None
    ) -> None:
        """`recorded` replaces targets' trackers; its stamps count from the mission's start."""
        self._scenario = scenario
        self._values = dict(scenario.values)
        self._rng = np.random.default_rng(scenario.values["sim.seed"])
        self._recorded = dict(recorded or {})
        self._played = dict.fromkeys(self._recorded, 0)
        self.start_s: float | None = None
        self.xy_m = scenario.mission.start_m
        self.z_m = scenario.mission.altitude_m
        self.velocity_mps = 0j
        self._own_mps = 0j
        self._climb_mps = 0.0
        self._gust_mps = 0j
        self._push_m = 0j
        self._lean = 0j  # the tangent of the tilt, and its direction
        self._known_wind_mps = complex(*scenario.values["sim.wind_mps"])
        self._wanted = self.xy_m, self.z_m
        self._jitter = {target.name: self._normal() for target in scenario.targets}
        self._tracked_s = -math.inf
        self.drift = Drift(self._values)
        # The odometry begins at the mission's start, so the vehicle is off by its error.
        self.xy_m -= self.drift.xy_m
        self.z_m -= self.drift.z_m
        self.battery = Battery(self._values)

    def _normal(self) -> complex:
        return complex(*self._rng.standard_normal(2))

    def _wander(self, value: complex, step_s: float, memory_s: float) -> complex:
        """One step of a Gauss-Markov process with unit variance."""
        kept = math.exp(-step_s / memory_s)
        return kept * value + math.sqrt(1 - kept**2) * self._normal()

    def _mission_s(self, now_s: float) -> float:
        return 0.0 if self.start_s is None else now_s - self.start_s

    def command(self, xy_m: complex, z_m: float) -> None:
        self._wanted = xy_m, z_m

    def advance(self, now_s: float, step_s: float) -> None:
        """Flies the `step_s` that end at `now_s`."""
        self.drift.advance(step_s)
        before_mps = self.velocity_mps
        climbed_mps = self._climb_mps
        self._fly(now_s, step_s)
        if self.start_s is not None:
            effort = abs(self.velocity_mps - before_mps) / step_s + max(self._climb_mps, 0.0)
            self.battery.drain(step_s, effort)
        air_mps = self.velocity_mps - complex(*self._values["sim.wind_mps"])
        thrust_mps2 = (self.velocity_mps - before_mps) / step_s + _DRAG_PS * air_mps
        lean = thrust_mps2 / max(
            GRAVITY_MPS2 + (self._climb_mps - climbed_mps) / step_s, GRAVITY_MPS2 / 2
        )
        self._lean += (lean - self._lean) * min(step_s / _LEANING_S, 1.0)

    def _fly(self, now_s: float, step_s: float) -> None:
        values = self._values
        lag_s = self._values["sim.lag_s"]
        since_s = self._mission_s(now_s) - values["sim.push_start_s"]
        push_m = (
            complex(*values["sim.push_m"]) if 0 < since_s <= values["sim.push_duration_s"] else 0j
        )
        self._push_m += clip_length(push_m - self._push_m, _PUSH_SPEED_MPS * step_s)
        # The autopilot brings its estimate to the setpoint.
        wanted_m = self._wanted[0] + self._push_m - self.drift.xy_m
        wanted_z_m = self._wanted[1] - self.drift.z_m
        self._climb_mps = min(
            max(
                (wanted_z_m - self.z_m) / max(lag_s, step_s),
                -(values["sim.max_descent_mps"] or math.inf),
            ),
            values["sim.max_climb_mps"] or math.inf,
        )
        self.z_m += self._climb_mps * step_s
        if lag_s == 0:
            asked_mps = (wanted_m - self.xy_m) / step_s
            self.velocity_mps = self._flyable(asked_mps, complex(*values["sim.wind_mps"]))
            self.xy_m = wanted_m + (self.velocity_mps - asked_mps) * step_s
            return
        self._gust_mps = self._wander(self._gust_mps, step_s, _GUST_MEMORY_S)
        wind_mps = complex(*values["sim.wind_mps"]) + values["sim.gust_mps"] * self._gust_mps
        cruise_mps = self._scenario.vehicle.max_speed_mps
        accel_mps2 = values["sim.max_accel_mps2"]
        parts = math.ceil(step_s / _SUBSTEP_S)
        part_s = step_s / parts
        for _ in range(parts):
            gap_m = wanted_m - self.xy_m
            stoppable_mps = max(math.sqrt(2 * accel_mps2 * abs(gap_m)), 0.1)
            behind_m = max(abs(gap_m) - cruise_mps * lag_s - _TOLERATED_M, 0.0)
            speed_mps = cruise_mps + min(behind_m / lag_s, _CATCH_UP_SHARE * cruise_mps + 1)
            asked_mps = clip_length(gap_m / max(lag_s, part_s), min(speed_mps, stoppable_mps))
            asked_mps = self._flyable(asked_mps, self._known_wind_mps)
            # A quarter of the lag makes the position loop critically damped.
            change_mps = (asked_mps - self._own_mps) * min(4 * part_s / lag_s, 1.0)
            self._own_mps += clip_length(change_mps, accel_mps2 * part_s)
            self._known_wind_mps += (wind_mps - self._known_wind_mps) * part_s / _WIND_LEARNING_S
            self._own_mps = self._flyable(self._own_mps, self._known_wind_mps)
            self.velocity_mps = self._own_mps + wind_mps - self._known_wind_mps
            self.xy_m += self.velocity_mps * part_s

    def _flyable(self, ground_mps: complex, wind_mps: complex) -> complex:
        """Past its top airspeed the vehicle keeps its heading, so a cross wind sets it off."""
        top_mps = self._values["sim.max_airspeed_mps"]
        if top_mps is None or abs(ground_mps - wind_mps) <= top_mps:
            return ground_mps
        return wind_mps + clip_length(ground_mps - wind_mps, top_mps)

    @property
    def tilt_rad(self) -> float:
        return math.atan(abs(self._lean))

    @property
    def _orientation(self) -> Quaternion:
        """It is reported only where it matters, and then faces east."""
        if not (self._scenario.has_pattern and self._lean):
            return 0.0, 0.0, 0.0, 1.0
        axis = 1j * self._lean / abs(self._lean) * math.sin(self.tilt_rad / 2)
        return axis.real, axis.imag, 0.0, math.cos(self.tilt_rad / 2)

    def truth(self, now_s: float) -> Reading:
        return Reading(
            now_s,
            self._scenario.frame_id,
            self.xy_m,
            self.z_m,
            None,
            self.velocity_mps,
            self._climb_mps,
            orientation=self._orientation,
        )

    def readings(self, now_s: float) -> Iterator[tuple[str, Reading]]:
        """The messages that are due, by input name."""
        std_m = self._values["sim.odometry_noise_m"]
        noise_m2 = max(std_m**2, 1e-8)  # zero would mean unknown
        variance_m2 = noise_m2 + self._values["sim.drift_m"] ** 2
        yield (
            VEHICLE,
            replace(
                self.truth(now_s),
                xy_m=self.xy_m + self.drift.xy_m + std_m * self._normal(),
                z_m=self.z_m + self.drift.z_m + std_m * self._normal().real,
                covariance=Covariance(variance_m2, variance_m2),
                z_variance_m2=noise_m2 + self._values["sim.height_drift_m"] ** 2,
            ),
        )
        yield from self.estimates(now_s)

    def estimates(self, now_s: float) -> Iterator[tuple[str, Reading]]:
        """The trackers' messages that are due."""
        tracking = abs(now_s - self._tracked_s) >= _TRACKER_PERIOD_S - 1e-6
        self._tracked_s = now_s if tracking else self._tracked_s
        for target in self._scenario.targets:
            if target.name in self._recorded:
                yield from self._play(target.name, now_s, tracking)
            elif tracking and target.source != "fixed":
                jitter = self._wander(
                    self._jitter[target.name], _TRACKER_PERIOD_S, _TRACKER_MEMORY_S
                )
                self._jitter[target.name] = jitter
                known = target.estimate
                error_m = self._values["sim.tracker_noise"] * known.covariance.spread(
                    np.array(jitter)
                )
                xy_m = known.after(self._mission_s(now_s)).position_m + complex(error_m)
                velocity_mps = known.velocity_mps if target.source == "odometry" else 0j
                yield (
                    target.name,
                    Reading(
                        now_s,
                        self._scenario.frame_id,
                        xy_m,
                        known.z_m,
                        known.covariance,
                        velocity_mps,
                    ),
                )

    def _play(self, name: str, now_s: float, tracking: bool) -> Iterator[tuple[str, Reading]]:
        recording = self._recorded[name]
        if self.start_s is None:
            if tracking:
                yield name, replace(recording[0], stamp_s=now_s)
            return
        while (index := self._played[name]) < len(recording):
            if recording[index].stamp_s > now_s - self.start_s:
                return
            self._played[name] += 1
            yield name, replace(recording[index], stamp_s=self.start_s + recording[index].stamp_s)
