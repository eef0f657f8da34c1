"""Gets the messages out of a bag whose end is missing, as after a power cut.

The usual readers start from an index at the end of the file. These walk it from the front.
"""

import bz2
import shutil
import sqlite3
import struct
import sys
import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, suppress
from pathlib import Path
from typing import Any, NamedTuple

import lz4.frame

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd


class Record(NamedTuple):
    """One message of a bag, still as bytes."""

    topic: str
    type_name: str
    time_ns: int
    data: bytes
    serialisation: str = "cdr"
    restamped_ns: int = 0  # how far its stamp was moved after the clock was set


_ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"
_STREAMS: dict[bytes, Callable[[], Any]] = {
    b"zstd": zstd.ZstdDecompressor,
    b"lz4": lz4.frame.LZ4FrameDecompressor,
    b"bz2": bz2.BZ2Decompressor,
}


def salvage(files: Iterable[Path]) -> list[Record]:
    walkers = {".db3": _sqlite, ".mcap": _mcap, ".bag": _ros1}
    records: list[Record] = []
    for file in files:
        for suffix in {*file.suffixes[-2:]} & walkers.keys():
            # The walk ends, with whichever error, where the damage begins.
            with suppress(Exception):
                records.extend(walkers[suffix](file))
    return records


def inflated(record: Record) -> Record:
    """Only the metadata says that messages are compressed one by one, but each also shows it."""
    if record.data[:4] != _ZSTD_MAGIC:
        return record
    try:
        return record._replace(data=_inflate(bytes(record.data), b"zstd"))
    except zstd.ZstdError:
        return record  # it is then reported like any unreadable message


def _inflate(data: bytes, compression: bytes) -> bytes:
    """As much as the data holds."""
    return bytes(_STREAMS[compression]().decompress(data)) if compression in _STREAMS else data


def _content(file: Path) -> bytes:
    return _inflate(file.read_bytes(), file.suffix[1:].encode())


def _sqlite(file: Path) -> Iterator[Record]:
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, "copy.db3")
        data = _content(file)
        # SQLite refuses a file that is shorter than its header says, so the copy is padded. A
        # partial page is dropped: its zeros would read as messages.
        page_bytes = struct.unpack_from(">H", data, 16)[0]
        pages = struct.unpack_from(">I", data, 28)[0]
        page_bytes = 65536 if page_bytes == 1 else page_bytes
        with copy.open("wb") as out:
            out.write(data[: len(data) // page_bytes * page_bytes])
            out.truncate(max(pages * page_bytes, out.tell()))
        journal = file.with_name(file.name + "-wal")
        if journal.exists():
            shutil.copy(journal, copy.with_name(copy.name + "-wal"))
        with closing(sqlite3.connect(copy)) as database:
            rows = database.execute("SELECT id, name, type, serialization_format FROM topics")
            topics = {key: rest for key, *rest in rows}
            for key, time_ns, message in database.execute(
                "SELECT topic_id, timestamp, data FROM messages ORDER BY id"
            ):
                yield Record(topics[key][0], topics[key][1], time_ns, message, topics[key][2])


def _sized(data: bytes, at: int, size_format: str = "<I") -> tuple[bytes, int]:
    """A field that begins with its length, and where the next one starts."""
    start = at + struct.calcsize(size_format)
    end = start + struct.unpack_from(size_format, data, at)[0]
    return data[start:end], end


def _mcap(file: Path) -> Iterator[Record]:
    schemas: dict[bytes, str] = {}
    channels: dict[bytes, tuple[str, str, str]] = {}

    def walk(data: bytes, at: int) -> Iterator[Record]:
        while at < len(data):
            opcode = data[at]
            body, at = _sized(data, at + 1, "<Q")
            if opcode == 0x06:  # chunk
                compression, start = _sized(body, 28)
                yield from walk(_inflate(_sized(body, start, "<Q")[0], compression), 0)
            elif at > len(data):
                return
            elif opcode == 0x03:  # schema
                schemas[body[:2]] = _sized(body, 2)[0].decode()
            elif opcode == 0x04:  # channel
                topic, start = _sized(body, 4)
                encoding = _sized(body, start)[0].decode()
                channels[body[:2]] = topic.decode(), schemas.get(body[2:4], ""), encoding
            elif opcode == 0x05:  # message
                name, kind, encoding = channels[body[:2]]
                yield Record(name, kind, struct.unpack_from("<Q", body, 6)[0], body[22:], encoding)

    return walk(_content(file), len(b"\x89MCAP0\r\n"))


def _ros1(file: Path) -> Iterator[Record]:
    connections: dict[bytes, tuple[str, str]] = {}

    def fields(data: bytes) -> dict[bytes, bytes]:
        found = {}
        at = 0
        while at < len(data):
            field, at = _sized(data, at)
            name, _, found[name] = field.partition(b"=")
        return found

    def walk(data: bytes, at: int) -> Iterator[Record]:
        while at < len(data):
            head, at = _sized(data, at)
            header = fields(head)
            body, at = _sized(data, at)
            if header[b"op"] == b"\x05":  # chunk; the last one's length may not have been written
                yield from walk(_inflate(body or data[at:], header[b"compression"]), 0)
                at = at if body else len(data)
            elif at > len(data):
                return
            elif header[b"op"] == b"\x07":  # connection
                type_name = fields(body)[b"type"].decode().replace("/", "/msg/")
                connections[header[b"conn"]] = header[b"topic"].decode(), type_name
            elif header[b"op"] == b"\x02":  # message
                sec, nanosec = struct.unpack("<II", header[b"time"])
                yield Record(*connections[header[b"conn"]], sec * 10**9 + nanosec, body)

    return walk(_content(file), len(b"#ROSBAG V2.0\n"))
