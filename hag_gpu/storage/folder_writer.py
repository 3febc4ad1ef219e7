"""Writing a folder so that a kill, a full disk or a second run cannot make it look complete.

A journal comes first, holding the plan and then a line for each finished file. The manifest comes
last. A lock that dies with its process keeps out other runs.
"""

import json
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from hag_gpu.errors import CapacityError, InputError
from hag_gpu.generation.sample import HALF_EDGES
from hag_gpu.notices import in_bytes
from hag_gpu.storage import ownership
from hag_gpu.storage.folder import FORMAT, FORMAT_VERSION, JOURNAL, MANIFEST, Stored
from hag_gpu.storage.ownership import LOCK
from hag_gpu.storage.writing import PARTIAL_NAME, write_error, write_text
from hag_gpu.version import __version__
from hag_gpu.wording import option

FORMATS = ("parquet", "csv")


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    from filelock import FileLock, Timeout

    lock = folder / LOCK
    try:
        if lock.is_symlink() or ((was_there := lock.exists()) and lock.stat().st_size):
            raise ownership.stranger(lock)  # locking would empty it
        folder.mkdir(parents=True, exist_ok=True)
        with FileLock(lock, timeout=0):
            try:
                yield
            finally:
                # A refusal leaves nothing in someone else's folder.
                if not was_there:
                    with suppress(InputError):
                        if not ownership.earlier_run(folder):
                            lock.unlink(missing_ok=True)
    except Timeout as error:
        raise InputError(
            f"Another run is writing {folder}. Wait for it, or choose another {option('out')}."
        ) from error
    except OSError as error:
        raise write_error(folder, error) from error


def check_disk(folder: Path, size: float) -> None:
    existing = next(path for path in (folder, *folder.resolve().parents) if path.exists())
    if size > (free := shutil.disk_usage(existing).free):
        raise CapacityError(
            f"The output would take about {in_bytes(size)}, and {in_bytes(free)} is free in "
            f"{existing}. Free some, choose another {option('out')}, or generate less."
        )


class FolderWriter:
    """Use it under ``locked``. ``done`` holds the files that a resumed run need not write."""

    def __init__(
        self, folder: Path, plan: dict[str, Any], names: list[str], force: bool, resume: bool
    ) -> None:
        self.folder, self.names = folder, names
        self.done: dict[str, Stored] = {}
        self.plan = {"format": FORMAT, "format_version": FORMAT_VERSION} | plan
        earlier = ownership.earlier_run(folder) if resume else None
        if earlier:
            self.check_same_plan({"method": HALF_EDGES} | earlier.plan)  # the one if none is named
            planned = set(names)
            sound = (f for f in earlier.finished if f.name in planned and not f.fault(folder))
            self.done = {file.name: file for file in sound}
        elif not force:
            self.check_empty()
        own = ownership.own_names(folder)
        if not earlier:
            for graph in ["", *filter(ownership.GRAPH_NAME.fullmatch, own)]:
                ownership.check_not_edited(folder / graph)
        ownership.check_no_stranger(folder, [JOURNAL, MANIFEST, *names], own)
        graphs = set(filter(ownership.GRAPH_NAME.fullmatch, names)) if earlier else set()
        self.stale = own - {JOURNAL, MANIFEST} - self.done.keys() - graphs

    def check_same_plan(self, earlier: dict[str, Any]) -> None:
        if changed := [key for key, value in self.plan.items() if earlier.get(key) != value]:
            raise InputError(
                f"{self.folder} was begun with another {changed[0]} ({earlier.get(changed[0])}). "
                f"Resume it with the same arguments, or start afresh with {option('force', True)}."
            )

    def check_empty(self) -> None:
        if any(
            p.name != LOCK and not PARTIAL_NAME.fullmatch(p.name) for p in self.folder.iterdir()
        ):
            cut_short = (self.folder / JOURNAL).exists()
            mend = f"finish it with {option('resume', True)}, " if cut_short else ""
            raise InputError(
                f"{self.folder} is not empty. Choose another {option('out')}, {mend}or replace "
                f"any graph in it with {option('force', True)}."
            )

    def begin(self) -> None:
        """Old files go while the old record still lists them."""
        ownership.remove(self.folder, self.stale)
        lines = [self.plan | {"writes": self.names}, *(f._asdict() for f in self.done.values())]
        write_text(self.folder / JOURNAL, "".join(json.dumps(line) + "\n" for line in lines))
        (self.folder / MANIFEST).unlink(missing_ok=True)

    def record(self, file: Stored) -> None:
        self.done[file.name] = file
        with (self.folder / JOURNAL).open("a") as journal:
            journal.write(json.dumps(file._asdict()) + "\n")

    def finish(self, **facts: Any) -> dict[str, Any]:
        files = [self.done[name]._asdict() for name in sorted(self.done)]
        manifest = self.plan | {"package_version": __version__, **facts, "files": files}
        for leftover in ownership.leftovers(self.folder):  # of a worker that died
            leftover.unlink(missing_ok=True)
        write_text(self.folder / MANIFEST, json.dumps(manifest, indent=2) + "\n")
        (self.folder / JOURNAL).unlink()
        return manifest
