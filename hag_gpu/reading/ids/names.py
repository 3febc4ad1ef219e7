"""Turns ids and labels into one comparable form, *keys*: integers, or trimmed, normalised text."""

import unicodedata
from collections.abc import Callable
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hag_gpu.storage.decoding import without_escapes
from hag_gpu.support.arrays import Array
from hag_gpu.support.arrow_types import ArrowColumn, as_keys, in_one_piece

BLANKS = " \t\r\n\x0b\x0c\u00a0\u2007\u202f\u2002\u2003\u2009\u3000\u200b\ufeff"
MISSING = ["", "\\N"]


def composed(keys: pa.Array) -> pa.Array:
    """Put text in Unicode's composed form, NFC. Arrow 19 to 25 decompose it when asked for that."""
    if keys.type != pa.string() or pc.all(pc.string_is_ascii(keys), min_count=0).as_py():
        return keys
    is_wide = as_mask(pc.invert(pc.string_is_ascii(keys)))
    coded = keys.filter(is_wide).dictionary_encode()
    text = pa.array(map(partial(unicodedata.normalize, "NFC"), coded.dictionary.to_pylist()))
    return pc.replace_with_mask(keys, is_wide, text.take(coded.indices))


def clean_keys(keys: ArrowColumn, from_text: bool) -> pa.Array:
    """Trim and normalise text, and replace empty cells by null."""
    keys = in_one_piece(keys)
    if keys.type != pa.string():
        return keys
    keys = pc.replace_substring(composed(pc.utf8_trim(keys, BLANKS)), "\u00a0", " ")
    keys = without_escapes(keys) if from_text else keys
    return pc.if_else(pc.is_in(keys, pa.array(MISSING)), None, keys)


def as_clean_keys(values: Array | pa.Array, where: str, from_text: bool = False) -> pa.Array:
    """Return ids or labels as integers or as trimmed text, with null where there is none."""
    return clean_keys(as_keys(values, where), from_text)


def without_missing(keys: ArrowColumn, marks: tuple[str, ...] | None) -> ArrowColumn:
    """Replace by null the keys that the user says mean "missing", which ``marks`` lists."""
    if not marks:
        return keys
    return pc.if_else(pc.is_in(keys.cast(pa.string()), pa.array(marks, pa.string())), None, keys)


def as_mask(mask: ArrowColumn) -> Array:
    return mask.fill_null(False).to_numpy(zero_copy_only=False)


def matches(text: pa.Array, pattern: str) -> Array:
    return as_mask(pc.match_substring_regex(text, pattern))


def like_comment(keys: ArrowColumn) -> Array:
    """Return a mask of the keys that begin as a comment does."""
    if keys.type != pa.string():
        return np.zeros(len(keys), bool)
    return as_mask(pc.or_(pc.starts_with(keys, "#"), pc.starts_with(keys, "%")))


def repeated(values: ArrowColumn) -> pa.Array:
    distinct, counts = pc.value_counts(values).flatten()
    return distinct.filter(pc.greater(counts, 1))


def alike_once(names: ArrowColumn, fold: Callable[[ArrowColumn], ArrowColumn]) -> list[str]:
    """Return a few of the distinct names that would be one if they were folded in this way."""
    if names.type != pa.string() or (folded := fold(names)).equals(names):
        return []
    is_alike = pc.is_in(folded, repeated(folded)[:3])
    return names.filter(is_alike).take(pc.sort_indices(folded.filter(is_alike)))[:8].to_pylist()


def differing_in_case(names: ArrowColumn) -> list[str]:
    return alike_once(names, pc.utf8_lower)
