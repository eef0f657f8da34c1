"""Reads rosbag2 and ROS 1 bags, and writes rosbag2, without ROS."""

import logging
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_typestore

from ..errors import InputError
from ..wire.encode import Encoder
from .metadata import Listing, listing
from .salvage import Record, inflated, salvage

log = logging.getLogger(__name__)


@cache
def typestore() -> Any:
    """The message types. All that are used here are standard, and are laid out alike in all
    distributions."""
    return get_typestore(Stores.ROS2_JAZZY)


def encoder(frame_id: str) -> Encoder:
    return Encoder(typestore().types, np.array, int, frame_id)


class Contents(NamedTuple):
    """What has been read from a bag."""

    types: dict[str, str]  # of every topic
    records: list[Record]  # of the wanted types, as CDR in order of record time
    unreadable: dict[str, str]  # the serialisation of each topic that is not in CDR


def read_bag(path: Path, types: Collection[str]) -> Contents:
    path = path.parent if path.name == "metadata.yaml" else path
    path = path / "bag" if (path / "bag" / "metadata.yaml").exists() else path  # an --out folder
    if not path.exists():
        raise InputError(f"cannot read {path}: no such file or folder")
    is_ros1 = ".bag" in path.suffixes[-2:] and path.is_file()
    listed = listing(path)
    if listed.strays:
        strays = ", ".join(listed.strays)
        log.warning("leaving out %s, which the metadata.yaml of %s does not list", strays, path)
    try:
        topics, records = _read_whole(path, types, is_ros1)
    except Exception as error:  # damage surfaces as errors of sqlite, struct, zstd and more
        topics, records = _read_in_part(path, listed, error)
    formats = {record.topic: record.serialisation for record in records}
    formats |= {topic: kind for topic, kind in listed.serialisations.items() if kind != "cdr"}
    unreadable = {topic: kind for topic, kind in formats.items() if kind != "cdr"}
    if unreadable:
        kinds = ", ".join(f"{topic} ({kind!r})" for topic, kind in sorted(unreadable.items())[:20])
        log.warning("only the serialisation cdr can be read; leaving out %s", kinds)
    records = [r for r in records if r.type_name in types and r.topic not in unreadable]
    records = [r._replace(data=_from_ros1(r)) if is_ros1 else inflated(r) for r in records]
    return Contents(topics, sorted(records, key=lambda record: record.time_ns), unreadable)


def _read_whole(
    path: Path, types: Collection[str], is_ros1: bool
) -> tuple[dict[str, str], list[Record]]:
    with (rosbag1.Reader if is_ros1 else rosbag2.Reader)(path) as reader:
        wanted = [link for link in reader.connections if link.msgtype in types]
        formats = {link.id: getattr(link.ext, "serialization_format", "cdr") for link in wanted}
        records = [
            Record(link.topic, link.msgtype, time_ns, data, formats[link.id])
            for link, time_ns, data in (reader.messages(wanted) if wanted else ())
        ]
        if len(records) < sum(link.msgcount for link in wanted):
            raise ValueError("its index counts more messages than it gives")
        return {link.topic: link.msgtype for link in reader.connections}, records


def _read_in_part(
    path: Path, listed: Listing, error: Exception
) -> tuple[dict[str, str], list[Record]]:
    """Walks the files from the front, and names the reason why that was needed."""
    records = salvage(listed.files)
    if listed.missing:
        fault = f"lacks {', '.join(listed.missing)}, which its metadata.yaml lists"
    elif path.is_dir() and listed.message_count is None:
        kind = "a damaged" if (path / "metadata.yaml").exists() else "no"
        files = ", ".join(file.name for file in listed.files)
        fault = f"has {kind} metadata.yaml and " + (
            f"may be truncated; it has {files}" if files else "no bag files"
        )
    elif listed.message_count is None or len(records) < listed.message_count:
        fault = "is truncated or damaged" if records else f"is truncated or damaged ({error})"
    elif set(listed.serialisations.values()) - {"cdr"}:
        fault = ""  # `read_bag` names these topics
    else:
        fault = f"is whole, but does not agree with its metadata.yaml ({error})"
    if not records:
        raise InputError(f"{path} is not a readable bag: it {fault or 'is empty'}") from error
    if fault:
        log.warning("%s %s; using the %d messages that it holds", path, fault, len(records))
    return {record.topic: record.type_name for record in records}, records


def _from_ros1(record: Record) -> bytes:
    try:
        return bytes(typestore().ros1_to_cdr(record.data, record.type_name))
    except Exception:  # `deserialise` then reports it like any unreadable message
        return b""


def deserialise(record: Record) -> Any:
    """None if the bytes are not a message of the record's type."""
    # rclpy's `serialize_message` appends four stray bytes for each empty array of doubles, and a
    # radio command has three.
    for stray in (0, 4, 8, 12):
        with suppress(Exception):  # as in `read_bag`
            data = record.data[: len(record.data) - stray]
            return typestore().deserialize_cdr(data, record.type_name)
    return None


@contextmanager
def bag_writer(path: Path) -> Iterator[Callable[[str, str, float, Any], None]]:
    """Gives write(topic, type, time, message or its bytes). An interrupted bag stays readable."""
    writer = rosbag2.Writer(path, version=8)
    links = {}

    def write(topic: str, type_name: str, time_s: float, message: Any) -> None:
        if topic not in links:
            links[topic] = writer.add_connection(
                "/" + topic.lstrip("/"), type_name, typestore=typestore()
            )
        if not isinstance(message, bytes | memoryview):
            message = typestore().serialize_cdr(message, type_name)
        writer.write(links[topic], 1000 * round(time_s * 1e6), message)

    writer.open()
    try:
        yield write
    finally:
        writer.close()
