"""Radio links: the gain that a target sees from a position."""

from collections.abc import Callable, Mapping
from typing import Any

from .base import Link
from .free_space import FreeSpace

# By the value of `channel.link`: what makes the link from a target's channel keys, from
# `antenna`, which is the vehicle's or None, and from `in_band`: whether plans choose their heights.
LINKS: dict[str, Callable[[Mapping[str, Any]], Link]] = {"log_distance": FreeSpace.or_log_distance}


def link_for(keys: Mapping[str, Any]) -> Link:
    return LINKS[keys["link"]](keys)
