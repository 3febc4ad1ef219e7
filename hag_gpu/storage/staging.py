"""Writes (*stages*) a file under a hidden name, for the holder of the lock to move into place.

A task never writes to a final name. So one that outlives its run cannot harm the next.
"""

import secrets
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple, Protocol

from hag_gpu.storage.encoding import NamedColumns, encode_columns, encode_table
from hag_gpu.storage.folder import StoredFile, checksum
from hag_gpu.storage.stamps import Stamp
from hag_gpu.storage.writing import new_file, partial_name
from hag_gpu.support.errors import InputError
from hag_gpu.support.places import Place, entries_in


class File(NamedTuple):
    """A table that is still to be encoded."""

    name: str  # within the folder
    content: NamedColumns | Iterable[NamedColumns]  # one table, or consecutive slices of one
    stamp: Stamp | None = None

    def encode(self, local: Path) -> StoredFile:
        if isinstance(self.content, dict):
            rows = encode_columns(local, self.content, self.stamp)
        else:
            rows = encode_table(local, self.content, self.stamp)
        return StoredFile(self.name, rows, local.stat().st_size, checksum(local))


class PlannedFiles(Protocol):
    """The files that a plan calls for, any of which can be made alone."""

    format: str
    plan: dict[str, Any]

    @property
    def names(self) -> list[str]: ...

    def file(self, name: str) -> File: ...


class Staged(NamedTuple):
    partial: str  # its hidden name
    file: StoredFile


@dataclass(frozen=True)
class Staging:
    """One run's hidden files in a folder. If the run ``has_workers``, it keeps a marker file there.
    A worker that finds the marker knows that it has the right folder and the run is not over."""

    folder: Place
    has_workers: bool = False
    run_id: str = field(default_factory=lambda: secrets.token_hex(6))

    @property
    def marker(self) -> Place:
        return self.folder / f".partial-{self.run_id}.json"

    def remove_own(self) -> None:
        """Remove this run's hidden files, the marker first so that late tasks remove theirs."""
        if self.has_workers:
            self.marker.unlink(missing_ok=True)
        for place in entries_in(self.folder):
            if place.name.startswith(f".partial-{self.run_id}"):
                place.unlink(missing_ok=True)

    def check_marker(self) -> None:
        if self.has_workers and not self.marker.exists():
            raise InputError(
                f"A worker cannot see {self.folder}. Write to a file system or a store that all "
                "share, such as s3://bucket/name."
            )

    def stage(self, file: File) -> Staged:
        """Write a file under a hidden name, and return that name with its journal entry."""
        self.check_marker()
        partial = self.folder / partial_name(Path(file.name).suffix, self.run_id)
        with new_file(partial, self.folder / file.name) as local:
            stored = file.encode(local)
        try:
            self.check_marker()
        except InputError:  # the run is over, so no one else would remove it
            partial.unlink(missing_ok=True)
            raise
        return Staged(partial.name, stored)
