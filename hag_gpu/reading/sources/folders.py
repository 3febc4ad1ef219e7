"""Finds which files of a folder are data, and which of those hold edges or labels."""

import os
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import pairwise
from typing import Any

from hag_gpu.reading.sources.source import NOT_DATA, PACKED, Source, is_source, source_of
from hag_gpu.storage.folder import checksum, is_ours
from hag_gpu.storage.ownership import own_files
from hag_gpu.support import places
from hag_gpu.support.errors import InputError
from hag_gpu.support.notices import warn
from hag_gpu.support.places import Place, Url, is_place, place_of
from hag_gpu.support.wording import quoted

LABEL_FILE = re.compile(r"(labels?|nodes|vertices|node[-_]labels?)(\.|$)", re.I)
EDGE_FILE = re.compile(r"edges(\b|_)|edge\.", re.I)
EXTENSION = re.compile(r"\.(csv|tsv|txt|parquet|feather|arrow|xlsx?|ods|jsonl?|np[yz])$", re.I)
MORE_EDGES = re.compile(r"^(?!num).*(edge|link)(?!.*(feat|attr|label))", re.I)
METADATA_FILE = re.compile(
    r"(?i)(?!edges|part)(.*[-_.])?(manifest|meta|metadata|schema|info|config|params|summary)\.json"
)
TABLE_LOGS = {"a Delta Lake": r"\b_delta_log\b", "a Hudi": r"\.hoodie"}
TABLE_LOGS["an Iceberg"] = r"(^|metadata/)(v\d+|\d{5}-[-0-9a-f]+)(\.gz)?\.metadata\.json"
STANDARD_INPUT = 0  # its file descriptor
MAX_BARE_HEADER = 64  # bytes; files this small may be identical because they hold only a header


class Sources(list[Source]):
    """The files of one table. ``from_folder`` means that they came from listing a folder."""

    from_folder = False


def is_folder(given: Any) -> bool:
    if not is_place(given):
        return False
    place = place_of(given)
    return place.is_dir() if isinstance(place, Url) else os.path.isdir(os.path.expanduser(place))


def names_below(folder: Place, path: Place) -> list[str]:
    return places.relative_name(path, folder).split("/")


def is_data(path: Place, folder: Place) -> bool:
    """Return whether the file holds data, and is not empty, metadata or like ``_SUCCESS``."""
    names = names_below(folder, path)
    is_marker = METADATA_FILE.fullmatch(path.name) or any(map(NOT_DATA.search, names))
    return path.is_file() and path.stat().st_size > 0 and not is_marker


def is_stray_json(path: Place) -> bool:
    """Return whether this is a JSON file that is not named as labels, edges or a part."""
    is_named = LABEL_FILE.match(path.name) or EDGE_FILE.match(path.name)
    return path.suffix.lower() == ".json" and not (is_named or path.name.startswith("part"))


def parts_in(folder: Place) -> list[Place]:
    """Return the folder's data files. If formats are mixed, leave out the stray JSON files."""
    files = places.files_under(folder)
    names = [places.relative_name(path, folder) for path in files]
    root = folder.resolve()  # the folder may lie within such a table
    while (root.name == "data" or "=" in root.name) and root != (root := root.parent):
        names += [path.name for x in (root, root / "metadata") for path in places.entries_in(x)]
    for kind, log in TABLE_LOGS.items():
        if any(re.search(log, x) for x in names) and any(x.suffix == ".parquet" for x in files):
            raise InputError(
                f"{folder} holds files of {kind} table, which may have rows that were deleted. "
                "Read it with its own library, and give the Arrow table, or export it as Parquet."
            )
    if not (parts := [path for path in files if is_data(path, folder)]):
        raise InputError(f"{folder} holds no data files. Check the path.")
    are_json = all(x.suffix.lower() == ".json" or LABEL_FILE.match(x.name) for x in parts)
    return parts if are_json else [path for path in parts if not is_stray_json(path)]


def warn_about_partitions(folder: Place, paths: list[Place]) -> None:
    inner = (name for path in paths for name in names_below(folder, path)[:-1])
    if keys := {name.partition("=")[0]: None for name in inner if "=" in name}:
        warn(
            f"{folder}: {quoted(keys)} stands in the names of folders, and is not read as a "
            "column. If it is needed, give a frame from pandas.read_parquet, or one file."
        )


def edges_and_labels_in(folder: Place, labels: Any) -> tuple[list[Place], list[Place]]:
    """Return the edge files and the label files. With no ``edges*``, all but labels are edges."""
    if not any(is_ours(x) for x in places.entries_in(folder) if not x.is_file()):
        files = parts_in(folder)
        own = [path for path in files if LABEL_FILE.match(names_below(folder, path)[0])]
        given = place_of(labels).resolve() if is_place(labels) else None
        rest = [p for p in files if p not in own and given not in (p.resolve(), p.resolve().parent)]
        named = [path for path in rest if EDGE_FILE.match(names_below(folder, path)[0])]
        if rest:
            return named or rest, own
    raise InputError(f"{folder} holds no edges of its own. Name one graph's folder or file in it.")


def folder_sources(folder: Place, paths: list[Place]) -> Sources:
    """Open a folder's files as one table, checking that no part is there twice."""
    by_stem: dict[str, Place] = {}
    for path in paths:
        stem = EXTENSION.sub("", PACKED.sub("", str(path)))
        if (other := by_stem.setdefault(stem, path)) != path:
            raise InputError(
                f"{other} and {path.name} look like one table in two forms, and would be counted "
                "twice. Name one of them, or move the other away."
            )
    for one, other in pairwise(sorted(paths, key=lambda path: path.stat().st_size)):
        is_as_large = one.stat().st_size == other.stat().st_size > MAX_BARE_HEADER
        if is_as_large and checksum(one) == checksum(other):
            warn(f"{one} and {other} are identical, and both are read. Remove one if it is a copy.")
            break
    warn_about_partitions(folder, paths)
    sources = Sources(map(source_of, paths))
    sources.from_folder = True
    return sources


def split_folder(folder: Place, labels: object, wants_labels: bool) -> tuple[Sources, object]:
    """Return a folder's edges, with the given labels or else any that the folder holds."""
    edge_files, label_files = edges_and_labels_in(folder, labels)
    read = edge_files + label_files
    if skipped := [x.name for x in parts_in(folder) if x not in read and MORE_EDGES.search(x.name)]:
        warn(
            f"{folder}: {quoted(skipped[:4])} is not read. If it holds edges too, begin its name "
            "with edges_; if not, name the file of edges in place of the folder."
        )
    edges = folder_sources(folder, edge_files)
    if labels is None and label_files and wants_labels:
        labels = folder_sources(folder, label_files)
    return edges, labels


def is_list_of_files(given: Any) -> bool:
    """Return whether this is a list of paths or streams, and not of labels or rows."""
    if type(given) not in (list, tuple) or not given:
        return False
    first = given[0]
    if isinstance(first, str) and not (EXTENSION.search(first) or os.path.isfile(first)):
        return False
    return all(map(is_source, given))


def as_sources(given: Any) -> Any:
    """Turn paths and streams into ``Sources``, reading a stream once. Return the rest as is."""
    if is_folder(given):
        folder = place_of(given).expanduser()
        return folder_sources(folder, parts_in(folder))
    if is_source(given):
        return Sources([source_of(given)])
    return Sources(map(source_of, given)) if is_list_of_files(given) else given


def files_read(*inputs: Any) -> Iterator[Place | int]:
    """Yield the files and descriptors that these inputs name, so that no output replaces one."""
    for given in inputs:
        if is_list_of_files(given):
            yield from files_read(*given)
        elif is_folder(given):
            with suppress(InputError):  # the reader reports it
                yield from files_read_in(place_of(given).expanduser())
        elif is_place(given):
            yield STANDARD_INPUT if given == "-" else place_of(given).expanduser()
        elif is_source(given):
            with suppress(OSError, ValueError):
                yield given.fileno()


def files_read_in(folder: Place) -> list[Place]:
    if is_ours(folder):
        return own_files(folder) or own_files(folder.parent)
    with suppress(InputError):
        edges, labels = edges_and_labels_in(folder, None)
        return edges + labels
    return parts_in(folder)
