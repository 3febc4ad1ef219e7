"""Writes a folder so that a kill, a full disk or a second run cannot make it look complete."""

import json
import time
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager, suppress
from typing import Any

from hag_gpu.generation.sample import HALF_EDGES
from hag_gpu.parallel.cluster import OptionalClient
from hag_gpu.parallel.workers import MAX_OVERLAP, map_on_threads, run_tasks
from hag_gpu.storage import ownership
from hag_gpu.storage.folder import FORMAT, JOURNAL, MANIFEST, StoredFile, is_resumable
from hag_gpu.storage.locks import Lock
from hag_gpu.storage.staging import File, Staged, Staging
from hag_gpu.storage.writing import PARTIAL_NAME, explaining_write_errors, write_text
from hag_gpu.support.errors import HagError, InputError
from hag_gpu.support.places import Place, Url, entries_in
from hag_gpu.support.wording import option, shortened
from hag_gpu.version import __version__

FORMATS = ("parquet", "csv")
# An object store cannot append, so its journal is rewritten whole. After each rewrite, the next one
# waits this many times as long as the rewrite took.
JOURNAL_WAIT_FACTOR = 10
MAX_PLAN_TEXT = 300  # of an entry of a plan, in a message


def with_format(plan: dict[str, Any]) -> dict[str, Any]:
    return {"format": FORMAT, "format_version": 1} | plan


def first_difference(plan: dict[str, Any], earlier: dict[str, Any]) -> tuple[str, Any] | None:
    """Return the first key of a plan whose earlier value was another, and that value."""
    for key, value in plan.items():
        if (found := earlier.get(key)) != value:
            if isinstance(value, dict) and isinstance(found, dict):  # show only what differs
                found = {name: x for name, x in found.items() if value.get(name) != x} or found
            return "layout" if key == "format" else key, found
    return None


def check_same_plan(folder: Place, plan: dict[str, Any], earlier: dict[str, Any]) -> None:
    earlier = {"method": HALF_EDGES} | earlier  # the oldest folders name no method
    if difference := first_difference(plan, earlier):
        what, value = difference[0], shortened(str(difference[1]), MAX_PLAN_TEXT)
        raise InputError(
            f"{folder} was begun with another {what} ({value}). "
            f"Resume it with the same arguments, or start afresh with {option('force', True)}."
        )


def check_empty(folder: Place) -> None:
    """Raise ``InputError`` if the folder holds anything but locks and half-written files."""
    names = {entry.name for entry in entries_in(folder)} - {ownership.LOCK, ownership.LEASE}
    if not all(map(PARTIAL_NAME.fullmatch, names)):
        can_resume = JOURNAL in names and is_resumable(folder)
        finish = f"finish it with {option('resume', True)}, " if can_resume else ""
        raise InputError(
            f"{folder} is not empty. Choose another {option('out')}, {finish}or replace "
            f"any graph in it with {option('force', True)}."
        )


def has_edges(names: Iterable[str]) -> bool:
    return any(name.startswith("edges/") for name in names)


def is_intact(folder: Place, file: StoredFile) -> bool:
    return not file.fault(folder)


def intact_files(
    folder: Place, plan: dict[str, Any], names: list[str], client: OptionalClient = None
) -> list[StoredFile] | None:
    """Return the files that a resumed run can keep, or ``None`` if there is no run to resume."""
    if not (earlier := ownership.earlier_run(folder)):
        return None
    check_same_plan(folder, with_format(plan), earlier.plan)
    planned = set(names)
    listed = [file for file in earlier.finished if file.name in planned]
    verdicts = list(run_tasks(is_intact, folder, listed, client, "check", MAX_OVERLAP, share=0.2))
    return [file for file, verdict in zip(listed, verdicts, strict=True) if verdict]


def write_journal(
    lock: Lock, plan: dict[str, Any], names: list[str], done: Iterable[StoredFile]
) -> None:
    lines = [with_format(plan) | {"writes": names}, *(file._asdict() for file in done)]
    lock.write_text(JOURNAL, "".join(json.dumps(line) + "\n" for line in lines))


class FolderWriter:
    """One run's changes to a locked folder, in which it will write the files ``names``.

    Making one checks that the folder may be written, and changes nothing. A resumed run gives
    ``kept``, from ``intact_files``. Our other files there are ``stale``, and will be removed.
    """

    def __init__(
        self,
        lock: Lock,
        plan: dict[str, Any],
        names: list[str],
        force: bool,
        kept: list[StoredFile] | None = None,
    ) -> None:
        self.lock, self.folder, self.plan, self.names = lock, lock.folder, with_format(plan), names
        self.done = {file.name: file for file in kept or ()}
        self.journal_due, self.is_journal_behind = 0.0, False
        is_resumed = kept is not None
        if not is_resumed and not force:
            check_empty(self.folder)
        own = ownership.own_names(self.folder)
        if not is_resumed:
            ownership.check_not_edited(self.folder)
            for graph in filter(ownership.GRAPH_NAME.fullmatch, own):
                ownership.check_not_edited(self.folder / graph)
        ownership.check_nothing_in_the_way(self.folder, [JOURNAL, MANIFEST, *names], own)
        # In a resumed batch, each graph's folder is resumed in its turn.
        graphs = set(filter(ownership.GRAPH_NAME.fullmatch, names)) if is_resumed else set()
        self.stale = own - {JOURNAL, MANIFEST} - self.done.keys() - graphs

    def missing(self) -> list[str]:
        return [name for name in self.names if name not in self.done]

    def is_stale(self, name: str) -> bool:
        """Tell whether the file will be removed, alone or with its graph's folder."""
        return name in self.stale or name.partition("/")[0] in self.stale

    @contextmanager
    def writing(self, has_workers: bool = False, first: Iterable[File] = ()) -> Iterator[Staging]:
        """Remove the stale files while the old manifest or journal still lists them, begin a new
        journal, and yield a staging area. Afterwards, remove whatever is still staged.

        A run that cannot be resumed gives its files as ``first``. They are staged before anything
        is removed, so a failure to write them leaves the old graph whole.
        """
        self.lock.check()
        ownership.remove_leftovers(self.folder)
        staging = Staging(self.folder, has_workers)
        try:
            staged = list(map(staging.stage, first))
            self.lock.check()
            ownership.remove(self.folder, self.stale)
            if has_edges(self.stale) and not has_edges(self.names):
                ownership.remove_if_empty(self.folder / "edges")
            self.rewrite_journal()
            (self.folder / MANIFEST).unlink(missing_ok=True)
            self.commit(staging, staged)
            if has_workers:
                write_text(staging.marker, "{}")
            yield staging
        finally:
            with suppress(HagError, OSError):  # the first error is the one to report
                staging.remove_own()
                if self.is_journal_behind:
                    self.rewrite_journal()

    def rewrite_journal(self) -> None:
        start = time.monotonic()
        write_journal(self.lock, self.plan, self.names, self.done.values())
        self.journal_due = start + (1 + JOURNAL_WAIT_FACTOR) * (time.monotonic() - start)
        self.is_journal_behind = False

    def commit(self, staging: Staging, staged: Iterable[Staged]) -> None:
        """Move each staged file to its final name, and record it in the journal."""

        def move_into_place(one: Staged) -> StoredFile:
            self.lock.move(staging.folder / one.partial, self.folder / one.file.name)
            return one.file

        at_once = self.lock.moves_at_once
        with closing(map_on_threads(move_into_place, staged, at_once, at_once)) as moved:
            for file in moved:
                self.add_to_journal(file)

    def add_to_journal(self, file: StoredFile) -> None:
        self.done[file.name] = file
        if isinstance(self.folder, Url):
            self.is_journal_behind = True
            if time.monotonic() >= self.journal_due:
                self.rewrite_journal()
        else:
            with explaining_write_errors(self.folder), (self.folder / JOURNAL).open("a") as journal:
                journal.write(json.dumps(file._asdict()) + "\n")

    def finish(self, **facts: object) -> dict[str, Any]:
        """Replace the journal by a manifest that also holds ``facts``, and return the manifest."""
        in_order = sorted(self.done, key=lambda name: (name.partition("/")[0], len(name), name))
        files = [self.done[name]._asdict() for name in in_order]
        manifest = self.plan | {"package_version": __version__, **facts, "files": files}
        self.lock.check()
        ownership.remove_leftovers(self.folder)  # an earlier run's tasks may have left some
        self.lock.write_text(MANIFEST, json.dumps(manifest, indent=2) + "\n")
        (self.folder / JOURNAL).unlink()
        return manifest
