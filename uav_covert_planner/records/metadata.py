"""What a rosbag2 folder's metadata.yaml says that it holds."""

from pathlib import Path, PurePosixPath
from typing import NamedTuple

import yaml

_ENDINGS = (".db3", ".mcap", ".db3.zstd", ".mcap.zstd", ".bag")


class Listing(NamedTuple):
    """A bag's files, beside what its metadata says of them."""

    files: list[Path]
    missing: list[str]  # listed, but not there
    strays: list[str]  # there, but not listed
    serialisations: dict[str, str]  # by topic
    message_count: int | None  # None without usable metadata


def listing(path: Path) -> Listing:
    """Without usable metadata, every bag file in the folder counts."""
    if not path.is_dir():
        return Listing([path], [], [], {}, None)
    present = {file.name for file in path.iterdir() if file.name.endswith(_ENDINGS)}
    try:
        info = yaml.safe_load((path / "metadata.yaml").read_bytes())["rosbag2_bagfile_information"]
        listed = [PurePosixPath(name).name for name in info["relative_file_paths"]]
        topics = [entry["topic_metadata"] for entry in info["topics_with_message_count"]]
        serialisations = {topic["name"]: str(topic["serialization_format"]) for topic in topics}
        count = int(info["message_count"])
    except (OSError, yaml.YAMLError, KeyError, TypeError, ValueError):
        # A recorder that is compressing a file leaves both forms, and the plain one is whole.
        plain = [name for name in present if name == _plain(name) or _plain(name) not in present]
        return Listing([path / name for name in sorted(plain)], [], [], {}, None)
    found = [name if name in present else _plain(name) for name in listed]
    return Listing(
        [path / name for name in found if name in present],
        [name for name in found if name not in present],
        sorted(name for name in present if _plain(name) not in map(_plain, listed)),
        serialisations,
        count,
    )


def _plain(name: str) -> str:
    return name.removesuffix(".zstd")
