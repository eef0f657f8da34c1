"""What a bag says of its own flight: the scenario, and the origin that the autopilot gave."""

import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Mapping
from pathlib import Path
from typing import Any, TypeVar

from ...errors import InputError
from ...model.geodesy import Datum
from ...scenario import keys, places
from ...scenario.file import read_values, values_in_text
from ...wire import topics
from ..bag import deserialise, read_bag
from ..naming import listed

Announced = TypeVar("Announced", bound=Hashable)


def values_for_bag(
    bag: Path, file: Path | None, changes: Mapping[str, Any], namespace: str | None
) -> dict[str, Any]:
    """The keys of the scenario's file, or else the bag's own, with `changes`. A scenario without
    an origin takes the one that the flight had."""
    written = _recorded_values(bag, namespace) if file is None else read_values(file)
    if written is None and "preset" not in changes:
        raise InputError(
            f"{bag} has no scenario on {topics.SCENARIO}, so give the file that it was flown "
            "with. If there was none, add --set preset=paper"
        )
    given = keys.overridden(written or {}, changes)
    values = keys.resolve(given)
    datum = _recorded_origin(bag, namespace) if places.lacks_origin(values) else None
    if datum is not None:
        given |= {key: value for key, value in datum.values.items() if values[key] is None}
    return given


def _recorded_values(bag: Path, namespace: str | None) -> dict[str, Any] | None:
    texts = _in_force(bag, namespace, topics.SCENARIO, lambda message: str(message.data))
    if len(texts) > 1:
        raise InputError(
            f"{bag} was flown with {len(texts)} different scenarios; give the file of the one to "
            "judge, or if it holds several vehicles, choose one with --namespace"
        )
    try:
        return values_in_text(texts.pop()) if texts else None
    except InputError as error:
        raise InputError(f"{topics.SCENARIO} in {bag}: {error}; give the file instead") from None


def _recorded_origin(bag: Path, namespace: str | None) -> Datum | None:
    origins = _in_force(bag, namespace, topics.ORIGIN, _datum)
    if len(origins) > 1:
        raise InputError(
            f"{bag} was flown by several origins, "
            f"{listed(f'[{d.latitude_deg:.7f}, {d.longitude_deg:.7f}]' for d in origins)}; give "
            "one with --set origin.latitude_deg=... --set origin.longitude_deg=..., or if it "
            "holds several vehicles, choose one with --namespace"
        )
    return next(iter(origins), None)


def _datum(fix: Any) -> Datum | None:
    datum = Datum(fix.latitude, fix.longitude, None if math.isnan(fix.altitude) else fix.altitude)
    return datum if datum.is_valid else None


def _in_force(
    bag: Path, namespace: str | None, announcing: str, read: Callable[[Any], Announced | None]
) -> set[Announced]:
    """For each vehicle, what a topic said while the radio sent, or else what it said last."""
    kinds = {topic: topics.TYPES[topic] for topic in (announcing, topics.POWER)}
    wanted = None if namespace is None else f"/{namespace.strip('/')}".rstrip("/")
    last: dict[str, Announced] = {}  # by namespace
    flown: dict[str, set[Announced]] = defaultdict(set)
    for record in read_bag(bag, set(kinds.values())).records:
        for topic, kind in kinds.items():
            space, found, rest = f"/{record.topic.lstrip('/')}".rpartition(f"/{topic}")
            if rest or not found or record.type_name != kind or wanted not in (None, space):
                continue
            message = deserialise(record)
            if message is None:
                continue
            if topic == announcing:
                announced = read(message)
                if announced is not None:
                    last[space] = announced
            elif message.data > 0 and space in last:
                flown[space].add(last[space])
    return {announced for space in last for announced in flown[space] or [last[space]]}
