"""Why the radio is silent, or a mission cannot start."""

from enum import Enum


class Silence(Enum):
    """A reason. Its value is what the diagnostics say."""

    STATE_UNTRUSTED = "state_file cannot be trusted"
    STATE_UNWRITABLE = "state_file cannot be written"
    STATE_SLOW = "state_file is still being written"
    LATE = "the value was ready too late"
    POSITION_IN_DISPUTE = "the vehicle's position is in dispute"
    STALE_INPUT = "no fresh input"
    PILOT_HAS_CONTROL = "the pilot has control"
    NOT_AT_ALTITUDE = "the vehicle is not at mission.altitude_m"
    NOT_STARTED = "the mission has not started"
    TILTED = "the vehicle is tilted by more than vehicle.max_tilt_deg"
    NO_ATTITUDE = (
        "the odometry has no attitude, which radio.antenna_pattern_db needs unless "
        "radio.antenna_on_gimbal is set"
    )
    NO_PLAN = "there is no plan yet"
    DELIVERED = "mission.payload_bits are delivered"
    OVER = "the mission is over"
    CANCELLED = "the mission was cancelled"
    UNDER_WAY = "the mission is under way"  # only as the answer to a start
