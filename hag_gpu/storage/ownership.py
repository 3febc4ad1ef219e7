"""Decides which files in a folder are ours to replace: those its manifest or journal lists."""

import json
import os
import re
from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from fnmatch import fnmatchcase
from typing import Any, NamedTuple

from hag_gpu.storage.folder import (
    FORMAT,
    JOURNAL,
    MANIFEST,
    PACKED_FORMAT,
    StoredFile,
    check_version,
    is_our_record,
    read_manifest,
    stored_files,
)
from hag_gpu.storage.writing import PARTIAL_NAME, destination
from hag_gpu.support.errors import InputError
from hag_gpu.support.places import Place, Url, entries_in, files_under, is_taken, relative_name
from hag_gpu.support.wording import option

LOCK, LEASE = ".lock", ".lease"
# Only such names are ever removed, even if an edited record lists others.
FILE_NAME = re.compile(
    r"((edges|(labels|truth)\.(parquet|csv))/part-\d{5,}|labels|truth)\.(parquet|csv)"
    r"|(labels|truth|graphs)/part-\d{5,}\.parquet"
)
GRAPH_NAME = re.compile(r"graph-\d{5,}")


class EarlierRun(NamedTuple):
    plan: dict[str, Any]
    finished: list[StoredFile]
    claimed: set[str]  # the files (in a batch, the graphs' folders) that it wrote or meant to write


def graph_names(count: int) -> list[str]:
    return [f"graph-{i:05d}" for i in range(count)]


def run_in_journal(folder: Place) -> EarlierRun | None:
    if not is_taken(path := folder / JOURNAL):
        return None
    first_line, *lines = path.read_bytes().splitlines() or [b""]
    plan: Any = None
    with suppress(ValueError, RecursionError):
        plan = json.loads(first_line)
    if not is_our_record(plan) or not isinstance(plan.get("writes", []), list):
        raise InputError(
            f"{path} is damaged, or is not ours, so there is no telling which files there may be "
            f"replaced. Clear the folder yourself, or choose another {option('out')}."
        )
    check_version(folder, plan)
    finished = []
    for line in lines:
        # A kill may have cut the line short. Its file is then written again.
        with suppress(TypeError, ValueError, RecursionError):
            finished.append(StoredFile.from_json(json.loads(line)))
    claimed = plan.pop("writes") if "writes" in plan else implied_claims(folder, plan)
    return EarlierRun(plan, finished, set(map(str, claimed)))


def implied_claims(folder: Place, plan: dict[str, Any]) -> list[str]:
    """List the files that belong to an old journal, which has no list of its own. Its run began by
    removing every file that matches these patterns, so any that is there now is ours."""
    kind = plan.get("file_format")
    patterns = ["edges/part-*", "labels.*", "truth.*"] if kind else ["graph-*"]
    names = [relative_name(x, folder) for x in entries_in(folder) + entries_in(folder / "edges")]
    claimed = (name for name in names if any(fnmatchcase(name, x) for x in patterns))
    return [name for name in claimed if not kind or name.endswith(f".{kind}")]


def run_in_manifest(folder: Place) -> EarlierRun | None:
    if not (manifest := read_manifest(folder)):
        return None
    if manifest["format"] in (FORMAT, PACKED_FORMAT):
        files = stored_files(folder, manifest)
        return EarlierRun(manifest, files, {file.name for file in files})
    graphs = manifest.get("graphs")
    count = len(graphs) if isinstance(graphs, list) else 0
    return EarlierRun(manifest, [], set(graph_names(count)))


def earlier_run(folder: Place) -> EarlierRun | None:
    return run_in_journal(folder) or run_in_manifest(folder)


def has_record(folder: Place) -> bool:
    """Tell whether the folder has a manifest or a journal of ours, even a damaged one."""
    with suppress(InputError):
        return earlier_run(folder) is not None
    return True


def own_names(folder: Place) -> set[str]:
    """Return the names of the manifest and the journal, and of the files and graphs they list."""
    journal = run_in_journal(folder)
    try:
        manifest = run_in_manifest(folder)
    except InputError:
        if not journal:
            raise
        manifest = None
    runs = {JOURNAL: journal, MANIFEST: manifest}
    claimed = {name for run in runs.values() if run for name in run.claimed}
    allowed = {x for x in claimed if FILE_NAME.fullmatch(x) or GRAPH_NAME.fullmatch(x)}
    return allowed | {name for name, run in runs.items() if run}


def own_files(folder: Place) -> list[Place]:
    """List every file that writing the folder afresh would remove, in a batch's graphs too."""
    files = []
    for name in own_names(folder):
        files += own_files(folder / name) if GRAPH_NAME.fullmatch(name) else [folder / name]
    return files


def remove_leftovers(folder: Place) -> None:
    """Remove the half-written files of a run that was killed."""
    places = entries_in(folder)
    if folder / "edges" in places:
        places += entries_in(folder / "edges")
    for place in places:
        if PARTIAL_NAME.fullmatch(place.name):
            place.unlink(missing_ok=True)


def remove_if_empty(folder: Place) -> None:
    with suppress(OSError):
        folder.rmdir()


def remove(folder: Place, names: Iterable[str]) -> None:
    """Remove these files and graphs. The records go last, so a kill leaves no file unlisted."""
    names = set(names)
    tables = {name.partition("/")[0] for name in names if "/" in name} - {"edges"}
    # In a store a request is slow, and most of a resumed run's files are absent.
    if names and isinstance(folder, Url):
        names &= {relative_name(x, folder) for x in entries_in(folder) + files_under(folder)}
    for name in sorted(names, key=lambda name: name in (JOURNAL, MANIFEST)):
        if GRAPH_NAME.fullmatch(name):
            remove_graph(folder / name)
        else:
            (folder / name).unlink(missing_ok=True)
    for table in tables:
        remove_if_empty(folder / table)


def remove_graph(folder: Place) -> None:
    remove(folder, own_names(folder))
    remove_leftovers(folder)
    with suppress(OSError):
        if not (folder / LOCK).stat().st_size:
            (folder / LOCK).unlink()
    remove_if_empty(folder / "edges")
    remove_if_empty(folder)


def taken_among(folder: Place, names: Iterable[str]) -> set[str]:
    """Return the names that are taken in the folder. A disk may ignore case, so each is tried."""
    if isinstance(folder, Url):
        return set(names) & {entry.name for entry in folder.iterdir()}
    return {name for name in names if is_taken(folder / name)}


def check_nothing_in_the_way(folder: Place, names: Iterable[str], own: set[str]) -> None:
    """Raise if writing ``names`` would replace anything that is not among our ``own``."""
    inner_names = defaultdict(list)  # by subfolder; a file in the folder itself has [""]
    for name in names:
        top, _, inner = name.partition("/")
        if name not in own and top not in own:
            inner_names[top].append(inner)
    for top in sorted(taken_among(folder, inner_names)):
        place = folder / top
        if not place.is_dir():
            raise foreign_file_error(place)
        if inner_names[top] == [""]:  # a file may replace a folder that holds only our parts
            inside = {relative_name(entry, folder) for entry in entries_in(place)}
            if not inside or not inside <= own:
                raise foreign_file_error(place)
        elif taken := taken_among(place, inner_names[top]):
            raise foreign_file_error(place / min(taken))


def check_not_edited(folder: Place) -> None:
    """Raise if the labels or the truth were edited, so that a user's corrections are not lost."""
    run = earlier_run(folder)
    for file in run.finished if run else []:
        path = folder / file.name
        is_of_vertices = FILE_NAME.fullmatch(file.name) and not file.name.startswith("edges/")
        is_link = not isinstance(path, Url) and os.path.islink(path)
        if is_of_vertices and path.is_file() and not is_link and file.fault(folder):
            raise InputError(
                f"{path} is not as we wrote it, so {option('force', True)} does not replace it. "
                f"Move or remove it, or choose another {option('out')}."
            )


def foreign_file_error(path: Place) -> InputError:
    return InputError(
        f"{path} is in the way, and no manifest of ours lists it, so not even "
        f"{option('force', True)} replaces it. Move it, or choose another {option('out')}."
    )


def check_not_inputs(outputs: Iterable[Place], inputs: Iterable[Place | int]) -> None:
    """Raise if an output is the same file as an input, by whatever link or path."""
    read = {identity(path) for path in inputs} - {None}
    for path in map(destination, outputs):
        if identity(path) in read:
            raise InputError(
                f"{path} is an input of this run, so it cannot be overwritten. "
                "Write to another name."
            )


def identity(file: Place | int) -> tuple[object, object] | None:
    """Return a key that all names and descriptors of one file share, or ``None`` if it is gone."""
    if isinstance(file, Url):
        return file.identity()
    try:
        status = os.stat(file)
    except (OSError, ValueError):
        return None
    return status.st_dev, status.st_ino
