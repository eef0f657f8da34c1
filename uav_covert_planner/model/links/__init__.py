"""Radio links: the gain that a target sees from a position."""

from collections.abc import Callable, Mapping
from typing import Any

from .base import Link
from .by_elevation import ByElevation
from .free_space import FreeSpace

# By the value of `channel.link`. Each makes a link from a target's channel keys, and from the keys
# that `scenario/links.py` adds to those.
LINKS: dict[str, Callable[[Mapping[str, Any]], Link]] = {
    "log_distance": FreeSpace.or_log_distance,
    "by_elevation": ByElevation.from_keys,
}


def link_for(keys: Mapping[str, Any]) -> Link:
    return LINKS[keys["link"]](keys)
