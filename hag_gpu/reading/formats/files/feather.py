"""Reads Feather, which is Arrow's own file format."""

import pyarrow as pa

from hag_gpu.reading.formats.content import Content
from hag_gpu.reading.formats.objects import frames
from hag_gpu.reading.options import Request
from hag_gpu.reading.sources.source import MAX_UNPACKED_BYTES, Source
from hag_gpu.support.arrow_types import feather_table


def recognises(source: Source) -> bool:
    return source.head.startswith((b"ARROW1\0", b"FEA1\0"))


def read(source: Source, request: Request) -> Content:
    with source.damaged_on(pa.ArrowException, OSError):
        table = feather_table(source.read(MAX_UNPACKED_BYTES))
    return frames.read(table, request, source.name)
