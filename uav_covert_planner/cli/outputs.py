"""Where results go. Nothing is overwritten unless the user says so."""

import itertools
import logging
import shutil
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from ..errors import InputError

log = logging.getLogger(__name__)
_BAG_FILES = {"bag.db3", "metadata.yaml"}


def claim_file(
    path: Path, force: bool, inputs: Sequence[Path | None] = (), is_bag: bool = False
) -> None:
    place = path.resolve()
    for source in (source.resolve() for source in inputs if source):
        if source.is_relative_to(place) or (
            place.is_relative_to(source) and (source / "metadata.yaml").exists()
        ):
            raise InputError(f"{path} would overlap the input {source.name}; write somewhere else")
    blocker = next((parent for parent in path.parents if parent.is_file()), None)
    if blocker:
        raise InputError(f"cannot write {path}: {blocker} is a file, not a folder")
    if path.is_dir() and not (is_bag and {file.name for file in path.iterdir()} <= _BAG_FILES):
        raise InputError(f"{path} is a folder that this command did not write; choose another name")
    if not force and (path.is_dir() or (path.is_file() and path.stat().st_size)):
        raise InputError(f"{path} exists; choose another name, or add --force to replace it")


def prepare_files(
    paths: Sequence[Path | None], force: bool, inputs: Sequence[Path | None] = ()
) -> None:
    """Claims the paths that were given, and makes their folders."""
    chosen = [path for path in paths if path is not None]
    if len({path.resolve() for path in chosen}) < len(chosen):
        raise InputError(f"{chosen[0]} is named for two outputs")
    for path in chosen:
        claim_file(path, force, inputs)
    for path in chosen:
        path.parent.mkdir(parents=True, exist_ok=True)


@contextmanager
def output_folder(
    chosen: Path | None,
    command: str,
    names: Sequence[str],
    force: bool,
    inputs: Sequence[Path | None] = (),
    pictures: Sequence[str] = (),
) -> Iterator[tuple[Path, Path]]:
    """Gives the folder and a draft folder. Drafts replace earlier results only on success.

    `pictures` are claimed too, and their earlier versions go with the earlier results. They are
    left to `draw`, once the results are safe.
    """
    numbered = (Path("out", f"{command}-{number}") for number in itertools.count(1))
    folder = chosen or next(path for path in numbered if not path.exists())
    for name in (*names, *pictures):
        claim_file(folder / name, force, inputs, is_bag=name == "bag")
    is_new = not folder.exists()
    folder.mkdir(parents=True, exist_ok=True)
    try:
        with tempfile.TemporaryDirectory(prefix=".draft-", dir=folder) as drafts:
            yield folder, Path(drafts)
            for name in names:
                if (folder / name).is_dir() and not (folder / name).is_symlink():
                    shutil.rmtree(folder / name)
                (folder / name).unlink(missing_ok=True)
                Path(drafts, name).rename(folder / name)
            for name in pictures:
                (folder / name).unlink(missing_ok=True)
    finally:
        if is_new and not any(folder.iterdir()):
            folder.rmdir()


def draw(path: Path, write: Callable[[Path], None]) -> bool:
    """Whether the picture could be drawn. A broken matplotlib costs the picture and no more."""
    try:
        write(path)
    except Exception as error:
        path.unlink(missing_ok=True)
        log.warning("%s could not be drawn: %r", path, error)
        return False
    return True
