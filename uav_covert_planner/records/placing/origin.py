"""Completes a scenario without `origin` with the one that the node took from its autopilot."""

import math
from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ...errors import InputError
from ...model.geodesy import Datum
from ...scenario import keys, places
from ...scenario.scenario import Scenario, build_scenario
from ...wire import topics
from ..bag import deserialise, read_bag
from ..naming import listed


def scenario_for_bag(given: Mapping[str, Any], path: Path, namespace: str | None) -> Scenario:
    values = keys.resolve(given)
    if places.lacks_origin(values) and (datum := _recorded_origin(path, namespace)):
        given = {**given, **{key: v for key, v in datum.values.items() if values[key] is None}}
    return build_scenario(given)


def _recorded_origin(path: Path, namespace: str | None) -> Datum | None:
    """The one in force while the radio sent, or else the last. It may have moved before that."""
    kinds = {topic: topics.TYPES[topic] for topic in (topics.ORIGIN, topics.POWER)}
    wanted = None if namespace is None else f"/{namespace.strip('/')}".rstrip("/")
    last: dict[str, Datum] = {}  # by namespace
    flown: dict[str, set[Datum]] = defaultdict(set)
    for record in read_bag(path, set(kinds.values())).records:
        for topic, kind in kinds.items():
            space, found, rest = f"/{record.topic.lstrip('/')}".rpartition(f"/{topic}")
            if rest or not found or record.type_name != kind or wanted not in (None, space):
                continue
            if (message := deserialise(record)) is None:
                continue
            if topic == topics.ORIGIN:
                altitude_m = None if math.isnan(message.altitude) else message.altitude
                if (datum := Datum(message.latitude, message.longitude, altitude_m)).is_valid:
                    last[space] = datum
            elif message.data > 0 and space in last:
                flown[space].add(last[space])
    origins = {datum for space in last for datum in flown[space] or [last[space]]}
    if len(origins) > 1:
        choice = "choose a vehicle with --namespace, or " * (len(last) > 1)
        raise InputError(
            f"{path} was flown by several origins, "
            f"{listed(f'[{d.latitude_deg:.7f}, {d.longitude_deg:.7f}]' for d in origins)}; "
            f"{choice}give one with --set origin.latitude_deg=... --set origin.longitude_deg=..."
        )
    return next(iter(origins), None)
