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
from hag_gpu.storage.folder import (
    FORMAT,
    FORMAT_VERSION,
    JOURNAL,
    MANIFEST,
    Stored,
    read_manifest,
    stored_files,
)
from hag_gpu.storage.writing import PARTIAL, write_error, write_text
from hag_gpu.version import __version__

LOCK = ".lock"
FORMATS = ("parquet", "csv")
OUR_FILES = [f"{stem}.{kind}" for stem in ("edges/part-*", "labels", "truth") for kind in FORMATS]


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    from filelock import FileLock, Timeout

    try:
        folder.mkdir(parents=True, exist_ok=True)
        with FileLock(folder / LOCK, timeout=0):
            try:
                yield
            finally:
                # A refusal leaves nothing in someone else's folder.
                if not any((folder / name).exists() for name in (JOURNAL, MANIFEST)):
                    (folder / LOCK).unlink(missing_ok=True)
    except Timeout as error:
        raise InputError(
            f"Another run is writing {folder}. Wait for it, or choose another --out."
        ) from error
    except OSError as error:
        raise write_error(folder, error) from error


def earlier_run(folder: Path) -> tuple[dict[str, Any] | None, list[Stored]]:
    """The plan of the run that wrote the folder, and the files that it says it finished."""
    if (folder / JOURNAL).is_file():
        entries = []
        for line in (folder / JOURNAL).read_text().splitlines():
            with suppress(ValueError):  # a kill may have cut the last line
                entries.append(json.loads(line))
        return (entries[0], [Stored(**entry) for entry in entries[1:]]) if entries else (None, [])
    if manifest := read_manifest(folder):
        return manifest, stored_files(folder, manifest) if manifest["format"] == FORMAT else []
    return None, []


def check_disk(folder: Path, size: float) -> None:
    existing = next(path for path in (folder, *folder.resolve().parents) if path.exists())
    if size > (free := shutil.disk_usage(existing).free):
        raise CapacityError(
            f"The output would take about {in_bytes(size)}, and {in_bytes(free)} is free in "
            f"{existing}. Free some, choose another --out, or generate less."
        )


class FolderWriter:
    """Use it under ``locked``. ``done`` holds the files that a resumed run need not write."""

    def __init__(self, folder: Path, plan: dict[str, Any], force: bool, resume: bool) -> None:
        self.folder = folder
        self.done: dict[str, Stored] = {}
        self.plan = {"format": FORMAT, "format_version": FORMAT_VERSION} | plan
        earlier, files = earlier_run(folder) if resume else (None, [])
        self.resumed = earlier is not None
        if earlier:
            earlier = {"method": HALF_EDGES} | earlier  # a plan that names none means this one
            if changed := [key for key, value in self.plan.items() if earlier.get(key) != value]:
                raise InputError(
                    f"{folder} was begun with another {changed[0]} ({earlier.get(changed[0])}). "
                    "Resume it with the same arguments, or start afresh with --force."
                )
            self.done = {file.name: file for file in files if not file.fault(folder)}
        elif not force and any(
            p.name != LOCK and not p.name.startswith(PARTIAL) for p in folder.iterdir()
        ):
            mend = "finish it with --resume, " if (folder / JOURNAL).exists() else ""
            raise InputError(
                f"{folder} is not empty. Choose another --out, {mend}or overwrite it with --force."
            )

    def begin(self) -> None:
        lines = [self.plan, *(file._asdict() for file in self.done.values())]
        write_text(self.folder / JOURNAL, "".join(json.dumps(line) + "\n" for line in lines))
        (self.folder / MANIFEST).unlink(missing_ok=True)
        for pattern in (*OUR_FILES, f"{PARTIAL}*", f"edges/{PARTIAL}*"):
            for path in self.folder.glob(pattern):
                if path.relative_to(self.folder).as_posix() not in self.done:
                    path.unlink()

    def record(self, file: Stored) -> None:
        self.done[file.name] = file
        with (self.folder / JOURNAL).open("a") as journal:
            journal.write(json.dumps(file._asdict()) + "\n")

    def finish(self, **facts: Any) -> dict[str, Any]:
        files = [self.done[name]._asdict() for name in sorted(self.done)]
        manifest = self.plan | {"package_version": __version__, **facts, "files": files}
        for leftover in self.folder.glob(f"edges/{PARTIAL}*"):  # of a worker that died
            leftover.unlink(missing_ok=True)
        write_text(self.folder / MANIFEST, json.dumps(manifest, indent=2) + "\n")
        (self.folder / JOURNAL).unlink()
        return manifest
