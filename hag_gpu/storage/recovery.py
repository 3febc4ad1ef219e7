"""Resumes a folder whose manifest is missing or cut short.

Nothing then says which files are ours. So each is made again from the arguments and compared, and
one that cannot be shown to be ours stops the run before anything is changed.
"""

import json
import tempfile
from contextlib import suppress
from enum import Enum
from pathlib import Path
from typing import Any

from hag_gpu.parallel.cluster import OptionalClient
from hag_gpu.parallel.workers import run_tasks
from hag_gpu.storage.folder import JOURNAL, MANIFEST, StoredFile
from hag_gpu.storage.folder_writer import write_journal
from hag_gpu.storage.locks import Lock
from hag_gpu.storage.staging import File, PlannedFiles
from hag_gpu.storage.stamps import stamp_in
from hag_gpu.support.errors import InputError, StoreError
from hag_gpu.support.notices import notice
from hag_gpu.support.places import Place, files_under, is_taken, local_copy, relative_name
from hag_gpu.support.wording import option

MANIFEST_OPENING = b'{\n  "format": "hag_gpu'
COMPARED_BYTES = 1 << 24


class Match(Enum):
    SAME = "the same bytes"
    OURS = "our stamp or the same rows, in other bytes"
    CUT = "the start of the same bytes"


def truncated_manifest(folder: Place) -> bytes | None:
    """Return the remains of a manifest that is cut short, or ``b""`` for one that is missing.
    Return ``None`` if the folder has a journal, a whole manifest or someone else's."""
    if is_taken(folder / JOURNAL):
        return None
    if not is_taken(manifest := folder / MANIFEST):
        return b""
    if not manifest.is_file():
        return None
    text = manifest.read_bytes().rstrip(b"\0")  # a crash may leave zeros at the end
    with suppress(ValueError, RecursionError):
        json.loads(text.decode("utf-8-sig"))
        return None
    return text if MANIFEST_OPENING.startswith(text[: len(MANIFEST_OPENING)]) else None


def mismatch_error(place: Place) -> InputError:
    return InputError(
        f"No manifest lists {place}, and it is not what these arguments give. Give those that it "
        f"was made with, {option('seed')} among them; or move it, or choose another "
        f"{option('out')}."
    )


def starts_with_file(fresh: Path, place: Place) -> bool:
    """Tell whether the fresh file begins with all the bytes of the one at ``place``."""
    with fresh.open("rb") as one, place.open("rb") as other:
        while piece := other.read(COMPARED_BYTES):
            if piece != one.read(len(piece)):
                return False
    return True


def is_same_parquet(file: File, fresh: Path, place: Place) -> bool:
    """Tell whether two Parquet files match, though another release of pyarrow gives other bytes.
    Compare the stamp (metadata that names the graph and part), or the rows if there is none."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        with local_copy(place) as local:
            found = pq.ParquetFile(local)
            if stamp := stamp_in(found.metadata.metadata):
                return stamp == file.stamp
            old, new = found.read(), pq.ParquetFile(fresh).read()
    except StoreError:
        raise
    except (pa.ArrowException, OSError):
        return False
    return old.column_names == new.column_names and old.columns == new.columns


def compare_file(job: tuple[PlannedFiles, Place], name: str) -> tuple[Match, StoredFile]:
    """Make a file afresh, and say how the one in the folder matches it. Raise if it does not."""
    files, folder = job
    file, place = files.file(name), folder / name
    with tempfile.TemporaryDirectory(prefix="hag-") as scratch:
        stored = file.encode(fresh := Path(scratch, place.name))
        if starts_with_file(fresh, place):
            return (Match.SAME if place.stat().st_size == stored.bytes else Match.CUT), stored
        if files.format == "parquet" and is_same_parquet(file, fresh, place):
            return Match.OURS, stored
    raise mismatch_error(place)


def restore_journal(
    lock: Lock, plan: dict[str, Any], names: list[str], done: list[StoredFile]
) -> None:
    notice(f"{lock.folder} has lost its manifest, and is what these arguments give. Repairing it.")
    lock.check()
    (lock.folder / MANIFEST).unlink(missing_ok=True)
    write_journal(lock, plan, names, done)


def recover(lock: Lock, files: PlannedFiles, client: OptionalClient = None) -> bool:
    """Give the folder a journal if its files are the planned ones, and tell whether they are."""
    present = {relative_name(place, lock.folder) for place in files_under(lock.folder)}
    names = [name for name in files.names if name in present]
    found = list(run_tasks(compare_file, (files, lock.folder), names, client, "compare", share=0.7))
    if is_confirmed := any(match != Match.CUT for match, _ in found):
        intact = [stored for match, stored in found if match == Match.SAME]
        restore_journal(lock, files.plan, files.names, intact)
    return is_confirmed
