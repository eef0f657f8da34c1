"""Every scenario key, defined once: the node's declarations and the reference come from here."""

from dataclasses import replace

from ..model.detectors import DETECTORS
from ..model.links import LINKS
from ..model.links.log_distance import TERRAINS
from ..model.rates import RATE_MODELS
from .antennas import ANTENNAS
from .parameter import Parameter
from .presets import PRESETS

MAX_SLOTS = 20_000
MAX_WARDENS = 32
MAX_ZONES = 32
MAX_CORNERS = 256  # of all polygons together
MAX_PATTERN_GAINS = 721
MAX_MODES = 64
MAX_TABLE_SHAPE = 181, 32  # of a link that was measured by elevation: angles, probabilities
# The value of `state_file` that leaves its place to the node.
OWN_STATE_FILE = "auto"
# By default Bob has an ordinary receiver, and a warden a perfect one.
BOB_NOISE_FIGURE_DB = 10.0
WARDEN_NOISE_FIGURE_DB = 0.0


def _number(
    key: str, default: float | None, low: float, high: float, meaning: str, live: bool = False
) -> Parameter:
    return Parameter(key, "number", default, meaning, low, high, live=live)


def _limit(
    key: str, default: float | None, low: float, high: float, meaning: str, tighter: int = -1
) -> Parameter:
    """It may be set in flight, and outlives a restart if it was tightened."""
    return Parameter(key, "number", default, meaning, low, high, live=True, tighter=tighter)


def _pair(key: str, default: tuple[float, float] | None, meaning: str) -> Parameter:
    return Parameter(key, "numbers", default, meaning, count=2, required=default is None)


def _required(spec: Parameter) -> Parameter:
    return replace(spec, required=True)


def _liftable(spec: Parameter) -> Parameter:
    return replace(spec, can_be_lifted=True)


def _noise(figure_db: float) -> tuple[Parameter, Parameter]:
    """A receiver's noise, in either of its two forms."""
    meaning = "His noise is this much over the thermal noise in `radio.bandwidth_hz`."
    return (
        _number("noise_figure_db", figure_db, 0, 100, meaning),
        _number("noise_dbm", None, -250, 50, "In place of `noise_figure_db`: his noise power."),
    )


def _with_twin(spec: Parameter) -> tuple[Parameter, Parameter]:
    """A position in metres, and the same in degrees."""
    name = spec.key.rpartition(".")[2]
    meaning = f"In place of `{name}`: latitude, longitude{'' if spec.count else ', and so on'}."
    twin = Parameter(
        twin_of(spec.key), "numbers", None, meaning, -360, 360, spec.count, live=spec.live
    )
    return spec, twin


def twin_of(key: str) -> str:
    """The key that gives the same position in the other unit."""
    return (
        key.removesuffix("_m") + "_deg" if key.endswith("_m") else key.removesuffix("_deg") + "_m"
    )


def _velocity(key: str, meaning: str) -> Parameter:
    return replace(_pair(key, (0.0, 0.0), meaning), low=-200, high=200)


# fmt: off
CHANNEL = (
    Parameter("link", "text", "log_distance", "The model of the link. `log_distance` has the four "
              "keys below, and `by_elevation` has the tables that `calibrate` gives.",
              choices=tuple(LINKS)),
    _number("reference_gain_db", None, -200, 50, "Channel power gain at 1 m. Unset: that of free "
            "space at `radio.frequency_hz`."),
    _number("path_loss_exponent", 2.0, 0.5, 8, "The gain falls with this power of distance."),
    _number("shadowing_db", 6.0, 0, 20, "Standard deviation of the gain about that law."),
    Parameter("terrain", "text", "open", "What may block the line of sight; the lower the "
              "elevation angle, the likelier it does.", choices=tuple(TERRAINS)),
    Parameter("elevation_deg", "numbers", None, "The tables' angles, rising. Gains are at 1 m, "
              "fall as in free space, and are linear in dB between the angles.", -90, 90),
    Parameter("probabilities", "numbers", None, "Those of the quantiles, rising. `bob.max_outage` "
              "and `covertness.confidence` must lie within them.", 1e-9, 1 - 1e-9),
    Parameter("quantile_gain_db", "numbers", None, "For each of the probabilities in turn, the "
              "gain at each angle that is fallen short of so often.", -500, 200),
    Parameter("mean_gain_db", "numbers", None, "The mean gain at each angle.", -500, 200),
    Parameter("rms_gain_db", "numbers", None, "Its root mean square.", -500, 200),
    _number("bob_margin_db", 0.0, 0, 100, "Bob's link is taken to be this much weaker."),
    _number("warden_margin_db", 0.0, 0, 100, "A warden's is taken to be this much stronger."),
    *(Parameter(f"surveyed_{name}", "numbers", None, f"The least and the greatest {what} that the "
                "survey covered. Sending from elsewhere gets a warning.", count=2)
      for name, what in (("height_m", "height over the station"), ("distance_m", "slant distance"),
                         ("elevation_deg", "elevation angle"))),
)
GENERAL = (
    Parameter("preset", "text", "", "Takes other defaults: see [the preset](#the-preset).",
              choices=tuple(PRESETS)),
    Parameter("frame_id", "text", "map", "Frame of every position, east-north-up."),
    Parameter("autostart", "flag", True, "Configure, activate and start once the needed inputs "
              "are fresh and the vehicle is at altitude. Otherwise use lifecycle transitions and "
              "`~/start`."),
    Parameter("autopilot", "text", "generic", "Which adapter talks to the vehicle.",
              choices=("generic", "mavros", "px4", "ardupilot", "gazebo")),
    _liftable(Parameter("state_file", "text", OWN_STATE_FILE, "File that carries the mission "
                        "clock and the spent budgets [across a restart](changes.md#after-a-restart)"
                        ". `auto` is one for this node under `$ROS_HOME`. `none` turns it off.")),
    *_with_twin(_pair("mission.start_m", (0.0, 0.0), "Start of offline plans and simulations. "
                      "In flight the vehicle starts from where it is.")),
    *_with_twin(replace(_pair("mission.goal_m", None, "Where the mission ends."), live=True)),
    _number("mission.duration_s", 300.0, 0.01, 1e6,
            "Flight time from the mission's start: a whole number of slots.", live=True),
    _number("mission.slot_s", 1.0, 0.01, 600, "Length of a slot."),
    _number("mission.altitude_m", 100.0, 1, 2e4, "Flight height, as z in the frame. With a band of "
            "heights, the mission starts and ends at it."),
    _number("mission.min_altitude_m", None, 1, 2e4, "Plans may come down to this. The planner "
            "knows no trees or wires, so set `mission.descent_area` too. Unset: `altitude_m`."),
    _number("mission.max_altitude_m", None, 1, 2e4, "Plans may climb to this. Unset: `altitude_m`. "
            "A band of heights needs `vehicle.max_accel_mps2`."),
    Parameter("mission.descent_area", "text", "", "The name of a disc or a polygon, given as a "
              "zone is. Outside it the vehicle stays at `altitude_m` or above. Unset: anywhere."),
    _number("mission.altitude_tolerance_m", 5.0, 0.01, 1e3,
            "The vehicle is at altitude within this, or within half the altitude if that is less."),
    _number("mission.goal_tolerance_m", 5.0, 0, 1e4,
            "The audit accepts a last position this far from the goal."),
    _number("mission.payload_bits", None, 1, 1e18, "Deliver this much at the least mission "
            "detectability, and then be silent. It needs `radio.bandwidth_hz`."),
    _number("vehicle.max_speed_mps", 5.0, 0.01, 200, "Horizontal speed limit."),
    _liftable(_number("vehicle.max_accel_mps2", 2.0, 0.01, 100, "Horizontal acceleration limit. A "
                      "plan starts at the measured velocity (offline, at rest) and ends at rest. "
                      "With `none`, plans turn and stop at once.")),
    _number("vehicle.max_climb_mps", 2.5, 0.01, 50, "Limit on the climb, in a band of heights."),
    _number("vehicle.max_descent_mps", 1.5, 0.01, 50, "Limit on the descent, in such a band."),
    _number("vehicle.max_vertical_accel_mps2", 1.0, 0.01, 8, "Limit on changes of those two."),
    _number("vehicle.max_tilt_deg", 15.0, 0, 90, "With an antenna pattern or a link by elevation, "
            "the promises hold for any tilt up to this, and the radio is silent beyond it."),
    _limit("vehicle.timeout_s", 0.5, 0.01, 60, "Older odometry is stale."),
    _limit("vehicle.position_std_m", 2.0, 0, 1e3, "Standard deviation of [the vehicle's own "
           "position](model.md#the-vehicles-own-error), east and north: in offline plans, and in "
           "flight if the odometry gives none. The default is that of plain GNSS. Offline, 0.25 "
           "or less counts as exact.", tighter=1),
    _limit("vehicle.height_std_m", None, 0, 1e3, "The same for its height. Unset: "
           "`position_std_m`.", tighter=1),
    _number("vehicle.clearance_m", 3.0, 0, 1e3, "Room kept from zones and fences in flight, "
            "for tracking error. It shrinks if the mission would not fit otherwise."),
    _number("vehicle.separation_m", 5.0, 0, 1e3, "The vehicle [keeps this far](height.md#keeping-"
            "away-from-people) from Bob and from every warden, in three dimensions."),
    _number("vehicle.max_tracking_error_m", None, 1, 1e4, "Farther than this from its setpoint, "
            "the vehicle gets a new plan from where it is. Unset: 30 m, or 6 s at full speed."),
    _number("vehicle.battery_reserve", None, 0, 1, "In flight the mission is shortened, so that it "
            "ends before a battery falls to this share of full. Unset: batteries are ignored."),
    _limit("radio.peak_power_dbm", 26.0206, -150, 90, "Greatest power in a slot."),
    _limit("radio.average_power_dbm", 20.0, -150, 90,
           "Greatest mean power over the mission."),
    _number("radio.min_power_dbm", None, -150, 90, "The radio's floor: below it, silence."),
    _number("radio.power_step_db", None, 0.001, 30,
            "Power rounds down to whole steps from the floor, or from 0 dBm without one."),
    Parameter("radio.rate_model", "text", "shannon", "What rate a signal-to-noise ratio carries.",
              choices=tuple(RATE_MODELS)),
    _number("radio.snr_gap_db", 0.0, 0, 60, "A modem with continuous rates needs this much more "
            "signal than Shannon's capacity says."),
    Parameter("radio.mode_snr_db", "numbers", None, "The least signal-to-noise ratio, in "
              "`radio.bandwidth_hz`, for each of the modem's modes. A slot is then [one packet]"
              "(radio.md#packets), or silence. Listing several says that Bob's receiver hears "
              "them all at once, which an SX127x does not.", -100, 100),
    Parameter("radio.mode_rate_bps", "numbers", None, "For each mode, the bits in one packet over "
              "`mission.slot_s`.", 1e-6, 1e13),
    _required(Parameter("radio.mode_preamble_s", "numbers", None, "Only with modes. For each, how "
                        "much of a packet [a warden can know in advance](radio.md#preambles). It "
                        "is 0 only for a waveform that is keyed throughout.", 0, 600)),
    _required(_number("radio.frequency_hz", None, 1e5, 1e12, "The carrier, which gives the link "
                      "in free space. A measured link does without it.")),
    _required(_number("radio.bandwidth_hz", None, 1, 1e12, "Turns rates into bits. A calibrated "
                      "warden gets this many samples a second.")),
    _required(Parameter("radio.antenna", "text", None, "Short for [a pattern](height.md#the-"
                        "antenna): `dipole` stands upright, and `patch` points down. A link by "
                        "elevation does without it.", choices=tuple(ANTENNAS))),
    Parameter("radio.antenna_pattern_db", "numbers", None, "In place of `radio.antenna`: the gains "
              "in dBi at evenly spaced angles from straight down to straight up, the same in every "
              "azimuth and linear in dB between them. They add to every link.", -100, 60),
    _number("radio.pattern_includes_loss_db", None, 0, 100, "Confirms that the pattern is so low "
            "because the antenna and its cable [lose this much](height.md#the-antenna). It "
            "changes no gain."),
    Parameter("radio.antenna_on_gimbal", "flag", False, "A gimbal holds the antenna within "
              "`vehicle.max_tilt_deg` of level, so the vehicle's attitude does not matter."),
    *(replace(spec, key=f"channel.{spec.key}") for spec in CHANNEL),
    _limit("covertness.max_slot_detectability", 0.05, 1e-9, 0.99,
           "Limit on each warden's detectability in each slot."),
    _liftable(_limit("covertness.max_mission_detectability", 0.1, 1e-9, 0.999999, "Limit on the "
                     "detectability of all slots and wardens pooled. `none` lifts it, and then no "
                     "verdict is green.")),
    _limit("covertness.confidence", None, 0.5, 0.999999, "The slot limit holds with this "
           "probability over the warden's position, not on average.", tighter=1),
    _required(Parameter("wardens", "names", (), "Names of the wardens.", 1, MAX_WARDENS)),
    Parameter("keep_out", "names", (), "Names of zones to stay out of.", 0, MAX_ZONES,
              live=True),
    Parameter("keep_in", "names", (), "Names of fences. The vehicle stays inside all of them.",
              0, MAX_ZONES, live=True),
    *_with_twin(Parameter("geofence_m", "numbers", None,
                          "A fence that needs no name: the polygon x0, y0, x1, y1, ...",
                          live=True)),
    _number("origin.latitude_deg", None, -90, 90,
            "Where the frame's origin lies, for degrees. Unset: in flight, the autopilot's."),
    _number("origin.longitude_deg", None, -180, 180, "Goes with `origin.latitude_deg`."),
    _number("origin.altitude_m", None, -1e3, 1e4, "The altitude that a fix would have at z = 0: "
            "above the WGS84 ellipsoid, by the message's definition. Unset: no fix's is used."),
    Parameter("origin.projection", "text", "auto", "How degrees become metres. `auto` does as the "
              "`px4` and `ardupilot` adapters' autopilots do, and is `wgs84` otherwise.",
              choices=("auto", "wgs84", "px4", "ardupilot")),
    Parameter("planner.solver", "text", "auto", "What solves each convex step. `auto` is "
              "`clarabel` with an acceleration limit, a polygonal zone or a concave fence, and "
              "`osqp` otherwise.",
              choices=("auto", "osqp", "clarabel")),
    _number("planner.time_budget_s", 0.5, 1e-4, 600,
            "Wall time after which a replan starts no further step. A search with no path in hand, "
            "as for the first plan or a new goal, takes as long as it needs.", live=True),
    Parameter("planner.follow_changes", "flag", False, "Take the changes of a recorded flight from "
              "`mission/recorded_changes`. `replay.launch.py` sets this."),
    Parameter("sim.seed", "integer", 0, "Seed of the simulated noise.", 0, 2**31),
    _number("sim.speed", None, 0.01, 1e4, "Simulated seconds per wall second, at most. "
            "Unset: 1 for `sim_node`, no limit for `uav-covert simulate`."),
    _number("sim.lag_s", 0.7, 0, 10, "How far the vehicle trails a moving setpoint; 0 is ideal."),
    _number("sim.max_accel_mps2", 5.0, 0.1, 100, "The simulated vehicle's acceleration limit."),
    _number("sim.max_airspeed_mps", None, 0.01, 400, "The simulated vehicle's top speed through "
            "the air. Unset: it reaches any speed that it is asked for."),
    _number("sim.max_climb_mps", None, 0.01, 100, "Its fastest climb. Unset: as it is asked."),
    _number("sim.max_descent_mps", None, 0.01, 100, "Its fastest descent. Unset: as it is asked."),
    _velocity("sim.wind_mps", "Steady wind, east and north."),
    _number("sim.gust_mps", 0.0, 0, 50, "Standard deviation of gusts."),
    _pair("sim.push_m", (0.0, 0.0), "A disturbance that holds the vehicle this far off course."),
    _number("sim.push_start_s", 0.0, 0, 1e6, "When the push begins."),
    _number("sim.push_duration_s", 0.0, 0, 1e6, "How long the push lasts."),
    _number("sim.battery_level", 1.0, 0, 1, "The simulated battery's share of full at the start. "
            "It is reported only with `vehicle.battery_reserve`."),
    _number("sim.battery_endurance_s", 1200.0, 1, 1e6, "How long a full one lasts in a mission."),
    _number("sim.battery_sag", 0.02, 0, 1, "How much lower it reads while the vehicle accelerates "
            "or climbs hard."),
    _number("sim.odometry_noise_m", 0.02, 0, 100, "Standard deviation of the odometry's noise, "
            "which is new in each message."),
    _number("sim.drift_m", 0.0, 0, 100, "Standard deviation of a further error that drifts, east "
            "and north. Plain GNSS has about 1.5. The vehicle steers by its odometry."),
    _number("sim.height_drift_m", 0.0, 0, 100, "The same in height. Plain GNSS has about 2.5."),
    _number("sim.drift_time_s", 60.0, 1, 1e9, "How long that error takes to change."),
    _number("sim.tracker_noise", 0.1, 0, 10,
            "Jitter of the simulated trackers, as a share of each target's standard deviation."),
)

TARGET = (
    Parameter("source", "text", "pose", "Topic type of the estimates; `fixed` uses the file's.",
              choices=("pose", "odometry", "fix", "fixed")),
    *_with_twin(_pair("position_m", None,
                      "Mean position, for offline plans, simulations and `fixed`. In flight it "
                      "is also what a tracker's first messages are held against.")),
    _number("height_m", None, -1e4, 2e4, "His z in the frame, for offline plans, simulations and "
            "`fixed`. Also stands in when a message gives none. Unset: 0."),
    _number("height_std_m", 0.0, 0, 1e3, "Standard deviation of that height. Also stands in when a "
            "message gives none."),
    Parameter("covariance_m2", "numbers", None, "Row-major 2x2 covariance; zero is exact. Also "
              "stands in when a message gives none.", -1e10, 1e10, count=4, required=True),
    _velocity("velocity_mps", "Velocity, for offline plans, simulations and `fixed`."),
    _number("max_speed_mps", None, 0.01, 1e6, "His top speed: an estimate that he could not have "
            "reached gains no power. Unset: 30, or 1.5 times `velocity_mps` if that is more."),
    _number("covariance_growth_m2ps", 0.0, 0, 1e6,
            "Variance added to each axis per second of age and look-ahead."),
    _limit("timeout_s", 5.0, 0.01, 1e6, "An older estimate is stale."),
    _number("antenna_gain_db", 0.0, -100, 100, "Added to his link in every direction. For a "
            "warden, that is a dish that he keeps on the vehicle."),
    *(replace(spec, default=None, meaning=f"`channel.{spec.key}` for this target alone.")
      for spec in CHANNEL),
)
BOB = (
    *_noise(BOB_NOISE_FIGURE_DB),
    _limit("max_outage", 0.05, 1e-9, 0.5, "Limit on the outage in each slot."),
)
WARDEN = (
    Parameter("optional", "flag", False, "The radio does not wait for his tracker. He counts at "
              "`position_m` [unless that says that he is absent](changes.md#optional-wardens)."),
    Parameter("detector", "text", "calibrated", "`calibrated` knows his noise exactly. "
              "`noise_uncertain` is the paper's warden, who is far weaker than a real one.",
              choices=tuple(DETECTORS)),
    *_noise(WARDEN_NOISE_FIGURE_DB),
    _number("noise_uncertainty_db", 3.0, 0.001, 30,
            "Unless he is calibrated, his noise is uniform in dB within this of the stated one."),
)
ZONE = (
    *_with_twin(Parameter("center_m", "numbers", None, "Centre, if it is a disc.", count=2,
                          live=True)),
    _number("radius_m", None, 0.01, 1e6, "Radius, if it is a disc.", live=True),
    *_with_twin(Parameter("polygon_m", "numbers", None, "Corners, if it is a polygon: x0, y0, x1, "
                          "y1, ... It may be concave, but may not cross itself.", live=True)),
)
# fmt: on

# The keys that list names, and the keys under each such name.
LISTINGS = {"wardens": TARGET + WARDEN, "keep_out": ZONE, "keep_in": ZONE}
AREA_KEY = "mission.descent_area"
NAMING_KEYS = frozenset({*LISTINGS, AREA_KEY})
# These say how the node is run, and nothing about the mission.
NODE_ROOTS = ("autostart", "autopilot", "state_file", "frame_id", "origin", "planner", "sim")
ROOTS = frozenset({"bob", *(parameter.key.split(".")[0] for parameter in GENERAL)})
