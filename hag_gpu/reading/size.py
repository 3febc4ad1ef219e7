"""Estimates whether edges are too many to load, from their rows and decompressed bytes."""

from contextlib import suppress
from math import ceil

from hag_gpu.backends import host_backend
from hag_gpu.reading.sources.folders import edges_and_labels_in, is_folder
from hag_gpu.reading.sources.source import PACKED, Source
from hag_gpu.storage.folder import Folder, is_ours
from hag_gpu.support.errors import InputError
from hag_gpu.support.places import Place, place_of

MAX_LOADED_ROWS, MAX_LOADED_BYTES = 25_000_000, 1 << 29
WORKING_BYTES_PER_ROW = 60  # the memory to load an edge and work on it
SAMPLED_FILES, SAMPLED_BYTES = 8, 1 << 22


def stored_rows(source: Source) -> int | None:
    """Return the rows of a Parquet or Feather file, or ``None`` for any other file."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    if not PACKED.search(source.name):
        with suppress(pa.ArrowException, OSError):
            if source.head.startswith(b"PAR1"):
                return pq.read_metadata(source.for_arrow()).num_rows
            if source.head.startswith(b"ARROW1"):
                file = pa.ipc.open_file(source.for_arrow())
                return file.num_record_batches and file.num_record_batches * len(file.get_batch(0))
    return None


def size_of(source: Source) -> tuple[float, float]:
    """Estimate a file's rows and its bytes once decompressed, from the lines at its start."""
    if (rows := stored_rows(source)) is not None:
        return rows, source.size
    lines = unpacked = 0
    with source.open_both() as (stream, packed):
        while piece := stream.read(SAMPLED_BYTES):
            lines += max(piece.count(b"\n"), piece.count(b"\r"))
            unpacked += len(piece)
            is_large = lines > MAX_LOADED_ROWS or unpacked > MAX_LOADED_BYTES
            if is_large or SAMPLED_BYTES <= packed.tell() < source.size:
                factor = max(1, source.size / packed.tell())
                return lines * factor, unpacked * factor
    return lines, unpacked


def is_too_large_to_load(given: str | Place, labels: object) -> bool:
    """Return whether to stream the edges. A pipe, or input that is invalid, counts as empty."""
    place, rows, size = place_of(given).expanduser(), 0.0, 0.0
    with suppress(InputError):
        if is_folder(place) and is_ours(place):
            rows = sum(file.rows for file in Folder(place).named("edges/"))
        elif is_folder(place) or place.is_file():
            files = edges_and_labels_in(place, labels)[0] if is_folder(place) else [place]
            sources = [Source(file.name, file) for file in files]
            sampled = sources[:: ceil(len(sources) / SAMPLED_FILES)]
            factor = sum(x.size for x in sources) / max(1, sum(x.size for x in sampled))
            rows, size = (factor * sum(x) for x in zip(*map(size_of, sampled), strict=True))
    is_large = rows > MAX_LOADED_ROWS or size > MAX_LOADED_BYTES
    return is_large or not host_backend().fits(WORKING_BYTES_PER_ROW * rows)
