"""Folders and lists of parts: which of their files are data, and which are edges or labels."""

import filecmp
import os
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import pairwise
from pathlib import Path
from typing import Any

from hag_gpu.errors import InputError
from hag_gpu.notices import warn
from hag_gpu.reading.sources.source import NOT_DATA, PACKED, Source, is_source, source_of
from hag_gpu.storage.folder import is_ours
from hag_gpu.storage.ownership import own_files
from hag_gpu.wording import quoted

LABEL_FILE = re.compile(r"(labels?|nodes|vertices|node[-_]labels?)(\.|$)", re.I)
EDGE_FILE = re.compile(r"edges(\b|_)|edge\.", re.I)
EXTENSION = re.compile(r"\.(csv|tsv|txt|parquet|feather|arrow|xlsx?|ods|jsonl?|np[yz])$", re.I)
MORE_EDGES = re.compile(r"^(?!num).*(edge|link)(?!.*(feat|attr|label))", re.I)
DESCRIPTION = re.compile(
    r"(?i)(?!edges|part)(.*[-_.])?(manifest|meta|metadata|schema|info|config|params|summary)\.json"
)
STANDARD_INPUT = 0


class Sources(list[Source]):
    """The parts of one table. ``from_folder`` says that they are meant to be all of it."""

    from_folder = False


def is_folder(given: Any) -> bool:
    return isinstance(given, str | os.PathLike) and os.path.isdir(os.path.expanduser(given))


def is_data(path: Path, folder: Path) -> bool:
    """Not a marker such as ``_SUCCESS``, nor JSON that only describes the data."""
    names = path.relative_to(folder).parts
    is_marker = DESCRIPTION.fullmatch(path.name) or any(map(NOT_DATA.search, names))
    return path.is_file() and path.stat().st_size > 0 and not is_marker


def is_stray_json(path: Path) -> bool:
    is_named = LABEL_FILE.match(path.name) or EDGE_FILE.match(path.name)
    return path.suffix.lower() == ".json" and not (is_named or path.name.startswith("part"))


def parts_in(folder: Path) -> list[Path]:
    if not (parts := [path for path in sorted(folder.rglob("*")) if is_data(path, folder)]):
        raise InputError(f"{folder} holds no data files. Check the path.")
    are_json = all(x.suffix.lower() == ".json" or LABEL_FILE.match(x.name) for x in parts)
    return parts if are_json else [path for path in parts if not is_stray_json(path)]


def doubt_skipped(folder: Path, read: list[Path]) -> None:
    """Beside ``edges.*`` other files are passed over, which is wrong if they hold edges too."""
    if skipped := [x.name for x in parts_in(folder) if x not in read and MORE_EDGES.search(x.name)]:
        warn(
            f"{folder}: {quoted(skipped[:4])} is not read. If it holds edges too, begin its name "
            "with edges_; if not, name the file of edges in place of the folder."
        )


def doubt_partitions(folder: Path, paths: list[Path]) -> None:
    inner = (name for path in paths for name in path.relative_to(folder).parts[:-1])
    if keys := {name.partition("=")[0]: None for name in inner if "=" in name}:
        warn(
            f"{folder}: {quoted(keys)} stands in the names of folders, and is not read as a "
            "column. If it is needed, give a frame from pandas.read_parquet, or one file."
        )


def edges_and_labels_in(folder: Path, labels: Any) -> tuple[list[Path], list[Path]]:
    """Of a folder of parts, or one that holds ``edges`` beside ``labels``."""
    if not any(map(is_ours, folder.iterdir())):
        files = parts_in(folder)
        own = [path for path in files if LABEL_FILE.match(path.relative_to(folder).parts[0])]
        given = Path(labels).resolve() if isinstance(labels, str | Path) else None
        rest = [p for p in files if p not in own and given not in (p.resolve(), p.resolve().parent)]
        named = [path for path in rest if EDGE_FILE.match(path.relative_to(folder).parts[0])]
        if rest:
            return named or rest, own
    raise InputError(f"{folder} holds no edges of its own. Name one graph's folder or file in it.")


def folder_sources(folder: Path, paths: list[Path]) -> Sources:
    by_stem: dict[str, Path] = {}
    for path in paths:
        stem = EXTENSION.sub("", PACKED.sub("", str(path)))
        if (other := by_stem.setdefault(stem, path)) != path:
            raise InputError(
                f"{other} and {path.name} look like one table in two forms, and would be counted "
                "twice. Name one of them, or move the other away."
            )
    for one, other in pairwise(sorted(paths, key=lambda path: path.stat().st_size)):
        if one.stat().st_size > 64 and filecmp.cmp(one, other, shallow=False):
            warn(f"{one} and {other} are identical, and both are read. Remove one if it is a copy.")
            break
    doubt_partitions(folder, paths)
    sources = Sources(map(source_of, paths))
    sources.from_folder = True
    return sources


def names_files(given: list[Any]) -> bool:
    """A list of strings may also be the labels themselves."""
    first = given[0]
    if isinstance(first, str) and not (EXTENSION.search(first) or os.path.isfile(first)):
        return False
    return all(map(is_source, given))


def resolved(given: Any) -> Any:
    """Paths and streams become ``Sources``, so that a stream is read only once."""
    if is_folder(given):
        folder = Path(given).expanduser()
        return folder_sources(folder, parts_in(folder))
    if is_source(given):
        return Sources([source_of(given)])
    is_parts = type(given) in (list, tuple) and given and names_files(given)
    return Sources(map(source_of, given)) if is_parts else given


def files_read(*inputs: Any) -> Iterator[Path | int]:
    """What reading these would open, for making sure that no output takes its place."""
    for given in inputs:
        if type(given) in (list, tuple) and given and names_files(given):
            yield from files_read(*given)
        elif is_folder(given):
            with suppress(InputError):  # the reader will say so
                yield from files_read_in(Path(given).expanduser())
        elif isinstance(given, str | os.PathLike):
            yield STANDARD_INPUT if given == "-" else Path(given).expanduser()
        elif is_source(given):
            with suppress(OSError, ValueError):
                yield given.fileno()


def files_read_in(folder: Path) -> list[Path]:
    if is_ours(folder):
        return own_files(folder) or own_files(folder.parent)
    with suppress(InputError):
        edges, labels = edges_and_labels_in(folder, None)
        return edges + labels
    return parts_in(folder)
