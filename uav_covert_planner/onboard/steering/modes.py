"""What steering is doing, and what makes it do something else. docs/architecture.md draws it."""

from enum import Enum


class Mode(Enum):
    """The modes of `Guidance`, which alone changes them."""

    RELEASED = "released"  # the vehicle is not ours, and any setpoint merely stays on it
    HOLDING = "holding"  # the setpoint comes to rest, and waits for a plan
    FOLLOWING = "following"  # the setpoint flies a plan's course
    RETURNING = "returning"  # it goes back to a vehicle that has strayed, or leads it out of a zone


class Event(Enum):
    """What can happen to steering."""

    TAKEN_OVER = "taken over"  # the vehicle has been left to us, at a height that we may fly at
    RELEASED = "released"  # the pilot has it, it is being landed, or its position was false
    PLAN_ARRIVED = "plan arrived"
    PLAN_DROPPED = "plan dropped"  # the mission has been cancelled, has ended, or begins again
    STRAYED = "strayed"  # the vehicle is far from its setpoint, or where it may not be
    REJOINED = "rejoined"  # the setpoint is with it again, in a legal place


_TRANSITIONS = {
    (Mode.RELEASED, Event.TAKEN_OVER): Mode.HOLDING,
    (Mode.HOLDING, Event.PLAN_ARRIVED): Mode.FOLLOWING,
    (Mode.HOLDING, Event.STRAYED): Mode.RETURNING,
    (Mode.FOLLOWING, Event.STRAYED): Mode.RETURNING,
    (Mode.FOLLOWING, Event.PLAN_DROPPED): Mode.HOLDING,
    (Mode.RETURNING, Event.PLAN_DROPPED): Mode.HOLDING,
    (Mode.RETURNING, Event.REJOINED): Mode.HOLDING,
}


def next_mode(mode: Mode, event: Event) -> Mode:
    """The mode after an event. An event that means nothing in a mode leaves it as it is."""
    if event is Event.RELEASED:
        return Mode.RELEASED
    return _TRANSITIONS.get((mode, event), mode)
