"""Writes files whole or not at all: each has a hidden *partial* name until it is complete."""

import errno
import hashlib
import os
import re
import secrets
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import IO, Any

from hag_gpu.storage.encoding import NamedColumns, encode_columns, table_format
from hag_gpu.support.errors import CapacityError, DiskFullError, InputError, StoreError
from hag_gpu.support.notices import in_bytes
from hag_gpu.support.places import Place, Url, is_taken, place_of
from hag_gpu.support.signals import cleaning_up_on_signals
from hag_gpu.support.wording import option

NO_ROOM = errno.ENOSPC, errno.EDQUOT, errno.EFBIG
PARTIAL_NAME = re.compile(r"\.partial-([0-9a-f]{12}){1,2}\.(parquet|csv|jsonl?)")


@contextmanager
def explaining_write_errors(place: Place) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        if error.errno in NO_ROOM:
            raise DiskFullError(
                f"There is no room on disk for {place} ({os.strerror(error.errno)}). Free some."
            ) from error
        raise InputError(
            f"Cannot write {place} ({error.strerror or error}). Choose another {option('out')}."
        ) from error


def partial_name(suffix: str, run_id: str = "") -> str:
    return f".partial-{run_id}{secrets.token_hex(6)}{suffix}"


@contextmanager
def new_file(place: Place, shown: Place) -> Iterator[Path]:
    """Yield a local path to write, and then sync or upload it to ``place``. If that fails, no file
    is left, and the error names ``shown``."""
    with explaining_write_errors(shown):
        if isinstance(place, Url):
            with tempfile.TemporaryDirectory(prefix="hag-") as scratch:
                yield (local := Path(scratch, f"upload{place.suffix}"))
                place.upload(local)
            return
        try:
            yield place
            with place.open("rb+") as written:
                os.fsync(written.fileno())
        except BaseException:
            place.unlink(missing_ok=True)
            raise


def move(partial: Any, place: Place) -> None:
    with explaining_write_errors(place):
        place.parent.mkdir(parents=True, exist_ok=True)
        partial.replace(place)


@contextmanager
def atomically(place: Place) -> Iterator[Path]:
    """Yield a local path to write, whose file replaces ``place`` once it is whole."""
    if isinstance(place, Url) and place.is_object_store:
        with cleaning_up_on_signals(), new_file(place, place) as local:
            yield local
        return
    # Its partial names all begin alike, so that a later run finds any that a killed one left.
    digest = hashlib.sha256(os.fsencode(place.name)).hexdigest()[:12]
    partial = place.parent / partial_name(place.suffix, digest)
    with cleaning_up_on_signals(), ExitStack() as stack:
        try:
            with explaining_write_errors(place):
                place.parent.mkdir(parents=True, exist_ok=True)
                if isinstance(partial, Path) and os.name == "posix":
                    remove_abandoned(partial.parent.glob(f".partial-{digest}{'[0-9a-f]' * 12}*"))
                    take_lock(stack.enter_context(partial.open("xb")))
            with new_file(partial, place) as local:
                yield local
            move(partial, place)
        finally:
            with suppress(OSError):
                partial.unlink(missing_ok=True)


def take_lock(file: IO[bytes]) -> bool:
    """Lock a file until it is closed or the process dies, and tell whether that could be done."""
    import fcntl

    with suppress(OSError):
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        return True
    return False


def remove_abandoned(partials: Iterable[Path]) -> None:
    """Remove those partial files that no living run has locked."""
    for partial in partials:
        with suppress(OSError), partial.open("rb+") as file:
            if take_lock(file):
                partial.unlink()


def write_text(place: Place, text: str) -> None:
    with atomically(place) as local:
        local.write_text(text, encoding="utf-8")


def destination(given: object) -> Place:
    """Return the place that a write would reach, resolving ``new/../old`` even with no ``new``."""
    path = place_of(given)
    if isinstance(path, Url) or ".." not in path.parts:
        return path
    return path.resolve() if path.name == ".." else path.parent.resolve() / path.name


def check_free(place: Place, force: bool) -> None:
    """Raise, before work is wasted, unless the name may be used and a trial file can be written."""
    place = destination(place)
    if place.is_dir():
        raise InputError(f"{place} is a folder. Give the name of a file.")
    if is_taken(place) and not (force and place.is_file()):
        raise InputError(
            f"{place} exists. Choose another name, or overwrite it with {option('force', True)}."
        )
    folder = place.parent if isinstance(place, Url) else nearest_existing(place.parent)
    with new_file(trial := folder / partial_name(".json"), place) as local:
        local.write_text("{}")
    with suppress(StoreError):  # a run that may write may not be allowed to remove
        trial.unlink()


def nearest_existing(path: Path) -> Path:
    return next(folder for folder in (path, *path.resolve().parents) if os.path.exists(folder))


def total_size(files: Iterable[Place]) -> int:
    return sum(file.stat().st_size for file in files)


def check_disk(folder: Place, size: float) -> None:
    """Raise if the disk has less than ``size`` bytes free. A URL is not checked."""
    if isinstance(folder, Url):
        return
    if size > (free := shutil.disk_usage(existing := nearest_existing(folder)).free):
        raise CapacityError(
            f"The output would take about {in_bytes(size)}, and {in_bytes(free)} is free in "
            f"{existing}. Free some, choose another {option('out')}, or generate less."
        )


def write_columns(place: Place, columns: NamedColumns) -> int:
    table_format(place)  # this raises for an unknown format, before a file is made
    with atomically(place) as local:
        return encode_columns(local, columns)
