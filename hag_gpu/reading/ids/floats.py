"""Recognises whole numbers that some program wrote as floats, such as ``1.0`` and ``1e+05``."""

import pyarrow as pa
import pyarrow.compute as pc

from hag_gpu.reading.ids.names import as_mask, matches
from hag_gpu.support.arrow_types import EXACT_FLOATS, ArrowColumn

AS_FLOAT = r"^-?(0|[1-9]\d*)(\.\d+([eE][-+]?\d{1,2})?|[eE]\+\d{1,2})$"
SIX_DIGITS = r"^-?[1-9]\.\d{4}[1-9][eE]\+?(0?[6-9]|[1-9]\d)$"  # printf's and Excel's rounding


def may_hold_floats(text: ArrowColumn) -> bool:
    """Return whether any cell has a "." or a "+". This spares most columns the slower tests."""
    if text.type != pa.string():
        return False
    buffers = (piece.buffers()[2] for piece in getattr(text, "chunks", [text]))
    return any(b"." in data or b"+" in data for data in map(bytes, filter(None, buffers)))


def as_integers(text: ArrowColumn) -> ArrowColumn | None:
    """Respell each whole float as an integer, or return ``None`` if there is none."""
    if not may_hold_floats(text):
        return None
    values = pc.if_else(pc.match_substring_regex(text, AS_FLOAT), text, None).cast(pa.float64())
    is_exact = pc.less(pc.abs(values), EXACT_FLOATS[64])
    whole = as_mask(pc.and_(pc.equal(pc.floor(values), values), is_exact))
    if not whole.any():
        return None
    return pc.if_else(whole, pc.if_else(whole, values, 0).cast(pa.int64()).cast(pa.string()), text)


def has_fractions(text: ArrowColumn) -> bool:
    """Return whether ``as_integers`` left any float, as 1.1. If so, 1.0 and 1 are different ids."""
    return may_hold_floats(text) and bool(matches(text, AS_FLOAT).any())


def merged(text: ArrowColumn) -> tuple[ArrowColumn, list[str]]:
    """Respell 1.0 as 1 if some id is written both ways. Also return one cell before and after."""
    if not may_hold_floats(text):
        return text, []
    distinct = text.unique()
    whole = as_integers(distinct)
    if whole is None or has_fractions(whole) or len(whole.unique()) == len(distinct):
        return text, []
    changed = as_mask(pc.not_equal(whole, distinct))
    example = [x.filter(changed)[0].as_py() for x in (distinct, whole)]
    return whole.take(pc.index_in(text, distinct)), example


def rounded_away(text: ArrowColumn) -> str | None:
    """Return a cell that has lost its last digits, as 1.23457e+11 has, or ``None``."""
    lossy = text.filter(matches(text, SIX_DIGITS))
    return lossy[0].as_py() if len(lossy) else None
