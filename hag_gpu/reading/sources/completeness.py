"""Checks that part files which hag wrote are all there, when they come without their manifest."""

import re
from collections import defaultdict
from contextlib import suppress

import pyarrow as pa
import pyarrow.parquet as pq

from hag_gpu.reading.sources.folders import Sources
from hag_gpu.reading.sources.source import Source
from hag_gpu.storage.folder import Folder, is_ours, packed_batch_error
from hag_gpu.storage.stamps import Stamp, stamp_in
from hag_gpu.support.errors import InputError
from hag_gpu.support.notices import warn

PART_NAME = re.compile(r"part-(\d{5,})\.(parquet|csv)")


def stamp_of(source: Source) -> Stamp | None:
    """Return the metadata that says which part of which graph a Parquet file is, or ``None``."""
    if source.path and source.head.startswith(b"PAR1"):
        with suppress(pa.ArrowException, OSError):  # the reader reports a damaged file
            return stamp_in(pq.read_metadata(source.for_arrow()).metadata)
    return None


def number_in_name(source: Source) -> int | None:
    """Return the part's number, if the file is named and headed as hag's parts are."""
    if not source.path or not (named := PART_NAME.fullmatch(source.path.name)):
        return None
    columns = source.opening.split("\n", 1)[0].split(",")
    if named[2] == "parquet":
        with suppress(pa.ArrowException, OSError):
            columns = pq.read_schema(source.for_arrow()).names
    return int(named[1]) if columns[:2] == ["source", "target"] else None


def is_all_of_its_folder(sources: Sources) -> bool:
    """Return whether these are exactly the edge files that their folder's manifest lists."""
    paths = {source.path.resolve() for source in sources if source.path}
    if paths and is_ours(parent := min(paths).parent):
        with suppress(InputError):
            folder = Folder(parent)
            return paths == {folder.path / file.name for file in folder.named("edges/")}
    return False


def check_complete(sources: Sources) -> None:
    """Raise if a folder lacks some of a graph's parts. If the user named the files, only warn."""
    graphs, unstamped = defaultdict(list), []
    for source in sources:
        if stamp := stamp_of(source):
            if stamp.is_packed:
                raise packed_batch_error(source.path)
            graphs[stamp.graph, stamp.parts].append(stamp.part)
        elif (number := number_in_name(source)) is not None:
            unstamped.append(number)
    name = sources[0].path.parent if sources.from_folder and sources[0].path else sources[0].name

    for (_, count), parts in graphs.items():
        if len(graphs) == 1:  # a run may have been resumed after an upgrade
            parts += unstamped
        if count > 1 and not len(parts) == len(set(parts)) == count:
            twice = ", some twice" if len(set(parts)) < len(parts) else ""
            held = f"{len(set(parts)):,} of the {count:,} parts of a graph that hag wrote{twice}"
            if sources.from_folder:
                raise InputError(f"{name} holds {held}. Copy that graph's folder again, whole.")
            warn(f"{name}: you have named {held}. To read it all, name its folder.")
    if len(graphs) > 1:
        warn(f"{name}: the parts of {len(graphs)} different graphs are read as one.")
    if unstamped and not graphs and not is_all_of_its_folder(sources):
        warn(
            f"{name} looks like parts that hag wrote, and without their manifest.json there is no "
            "telling whether they are all there. Name the folder that has the manifest."
        )
