"""Feather, which is Arrow's own file."""

from typing import Any

import pyarrow as pa

from hag_gpu.reading.formats.objects import frames
from hag_gpu.reading.formats.request import Request
from hag_gpu.reading.sources.source import Source

MAX_FEATHER_BYTES = 1 << 33


def recognises(source: Source) -> bool:
    return source.head.startswith((b"ARROW1\0", b"FEA1\0"))


def read(source: Source, request: Request) -> Any:
    import pyarrow.feather

    try:
        table = pyarrow.feather.read_table(pa.BufferReader(source.read(MAX_FEATHER_BYTES)))
    except (pa.ArrowException, OSError) as error:
        raise source.damaged(error) from error
    return frames.content_of(table, source.name, request)
