"""The MAVLink numbers that a plan uses."""

WAYPOINT = 16
LOITER_FOREVER = 17
LOITER_TIME = 19
RETURN = 20
TAKEOFF = 22
CHANGE_SPEED = 178
TAKEOFFS = (TAKEOFF, 84)
LANDINGS = (21, 85)
# The vehicle goes to these commands' positions. A region of interest has one too, but is only seen.
FLOWN_TO = (WAYPOINT, LOITER_FOREVER, 18, LOITER_TIME, 31, 82, 94, *TAKEOFFS, *LANDINGS)

ABOVE_HOME = 3
NO_FRAME = 2
# What an altitude is measured from, for each frame whose positions are degrees.
DATUMS = {0: "sea", 5: "sea", ABOVE_HOME: "home", 6: "home", 10: "terrain", 11: "terrain"}

FIRMWARES = {"ardupilot": 3, "px4": 12}
FIXED_WING = 1
QUADROTOR = 2

_KINDS = {
    "jump": (177, 601),
    "camera or gimbal command": (
        *(195, 196, 197, 200, 201, 202, 203, 204, 205, 206, 214, 530, 531, 532),
        *(1000, 1001, 2000, 2001, 2003, 2500, 2501),
    ),
    "delay": (93, 112),
    "change of heading": (115,),
    "servo, relay or gripper command": (181, 182, 183, 184, 187, 211),
    "start of a landing sequence": (189,),
    "VTOL transition": (3000,),
}


def kind_of(command: int) -> str:
    """A command that is not flown to, in words."""
    return next((kind for kind, own in _KINDS.items() if command in own), f"command {command}")
