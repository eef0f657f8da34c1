"""What the vehicle and the trackers report, and how much of it to believe."""

from .feed import VEHICLE, Feed
from .feeds import Inputs
from .outlook import Outlook
from .reading import Quaternion, Reading, Situation

__all__ = ["VEHICLE", "Feed", "Inputs", "Outlook", "Quaternion", "Reading", "Situation"]
