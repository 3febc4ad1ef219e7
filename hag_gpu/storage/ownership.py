"""Which files in a folder are ours to replace: those that its manifest or journal lists."""

import json
import os
import re
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from hag_gpu.errors import InputError
from hag_gpu.storage.folder import (
    FORMAT,
    JOURNAL,
    MANIFEST,
    Stored,
    check_version,
    is_our_record,
    read_manifest,
    stored_files,
)
from hag_gpu.storage.writing import PARTIAL_NAME, destination
from hag_gpu.wording import option

LOCK = ".lock"
# A list that was edited cannot make us remove anything but such names.
FILE_NAME = re.compile(r"(edges/part-\d{5,}|labels|truth)\.(parquet|csv)")
GRAPH_NAME = re.compile(r"graph-\d{5,}")


class Run(NamedTuple):
    """What an earlier run recorded."""

    plan: dict[str, Any]
    finished: list[Stored]
    claimed: set[str]  # files, or in a batch folders, that it wrote or was about to


def graph_names(count: int) -> list[str]:
    return [f"graph-{i:05d}" for i in range(count)]


def journal_of(folder: Path) -> Run | None:
    if not os.path.lexists(path := folder / JOURNAL):
        return None
    entries: list[Any] = []
    for line in path.read_bytes().splitlines():
        try:
            entries.append(json.loads(line))
        except (ValueError, RecursionError):  # a kill may have cut the last line
            entries.append(None)
    plan, *lines = entries or [None]
    if not is_our_record(plan) or not isinstance(plan.get("writes", []), list):
        raise InputError(
            f"{path} is damaged, or is not ours, so there is no telling which files there may be "
            f"replaced. Clear the folder yourself, or choose another {option('out')}."
        )
    check_version(folder, plan)
    finished = []
    for line in lines:
        with suppress(TypeError, ValueError):  # its file is written again
            finished.append(Stored.from_entry(line))
    claimed = plan.pop("writes") if "writes" in plan else implied_claims(folder, plan)
    return Run(plan, finished, set(map(str, claimed)))


def implied_claims(folder: Path, plan: dict[str, Any]) -> list[str]:
    """A journal with no list is from a release that began by clearing all such names."""
    kind = plan.get("file_format")
    patterns = ["edges/part-*", "labels.*", "truth.*"] if kind else ["graph-*"]
    paths = (path for pattern in patterns for path in folder.glob(pattern))
    return [p.relative_to(folder).as_posix() for p in paths if not kind or p.suffix == f".{kind}"]


def manifest_of(folder: Path) -> Run | None:
    if not (manifest := read_manifest(folder)):
        return None
    if manifest["format"] == FORMAT:
        files = stored_files(folder, manifest)
        return Run(manifest, files, {file.name for file in files})
    graphs = manifest.get("graphs")
    return Run(manifest, [], set(graph_names(len(graphs) if isinstance(graphs, list) else 0)))


def earlier_run(folder: Path) -> Run | None:
    return journal_of(folder) or manifest_of(folder)


def own_names(folder: Path) -> set[str]:
    journal = journal_of(folder)
    try:
        manifest = manifest_of(folder)
    except InputError:
        if not journal:
            raise
        manifest = None
    runs = {JOURNAL: journal, MANIFEST: manifest}
    claimed = {name for run in runs.values() if run for name in run.claimed}
    usual = {name for name in claimed if FILE_NAME.fullmatch(name) or GRAPH_NAME.fullmatch(name)}
    return usual | {name for name, run in runs.items() if run}


def own_files(folder: Path) -> list[Path]:
    """Every file that writing the folder afresh would remove, those of a batch's graphs too."""
    files = []
    for name in own_names(folder):
        files += own_files(folder / name) if GRAPH_NAME.fullmatch(name) else [folder / name]
    return files


def leftovers(folder: Path) -> list[Path]:
    """The half-written files of a run that was killed."""
    paths = [*folder.glob(".*"), *folder.glob("edges/.*")]
    return [path for path in paths if PARTIAL_NAME.fullmatch(path.name)]


def remove(folder: Path, names: Iterable[str]) -> None:
    """The records go last, so that a kill leaves no file unlisted."""
    for name in sorted(names, key=lambda name: name in (JOURNAL, MANIFEST)):
        if GRAPH_NAME.fullmatch(name):
            remove_graph(folder / name)
        else:
            (folder / name).unlink(missing_ok=True)
    for path in leftovers(folder):
        path.unlink(missing_ok=True)


def remove_graph(folder: Path) -> None:
    remove(folder, own_names(folder))
    with suppress(OSError):
        if not (folder / LOCK).stat().st_size:
            (folder / LOCK).unlink()
    for directory in (folder / "edges", folder):
        with suppress(OSError):  # it holds someone else's files
            directory.rmdir()


def check_no_stranger(folder: Path, names: Iterable[str], own: set[str]) -> None:
    for name in names:
        path = folder / name
        in_the_way = path.parent if path.parent.is_file() else path
        if name not in own and os.path.lexists(in_the_way):
            raise stranger(in_the_way)


def check_not_edited(folder: Path) -> None:
    """People correct labels in place. Such a file is listed, but no longer ours."""
    for file in run.finished if (run := earlier_run(folder)) else []:
        path = folder / file.name
        is_of_vertices = FILE_NAME.fullmatch(file.name) and not file.name.startswith("edges/")
        if is_of_vertices and path.is_file() and not path.is_symlink() and file.fault(folder):
            raise InputError(
                f"{path} is not as we wrote it, so {option('force', True)} does not replace it. "
                f"Move or remove it, or choose another {option('out')}."
            )


def stranger(path: Path) -> InputError:
    return InputError(
        f"{path} is in the way, and no manifest of ours lists it, so not even "
        f"{option('force', True)} replaces it. Move it, or choose another {option('out')}."
    )


def check_not_inputs(outputs: Iterable[Path], inputs: Iterable[Path | int]) -> None:
    """By the files' identity, which no link or spelling of a path changes."""
    read = {identity(path) for path in inputs} - {None}
    for path in map(destination, outputs):
        if identity(path) in read:
            raise InputError(
                f"{path} is an input of this run, so it cannot be overwritten. "
                f"Choose another {option('out')}."
            )


def identity(file: Path | int) -> tuple[int, int] | None:
    try:
        status = os.stat(file)
    except (OSError, ValueError):
        return None
    return status.st_dev, status.st_ino
