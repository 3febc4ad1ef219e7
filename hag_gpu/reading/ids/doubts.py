"""Warns about labels that were read as given, but look as if they were not meant so."""

import re
import unicodedata
from collections import defaultdict

import pyarrow as pa
import pyarrow.compute as pc

from hag_gpu.reading.ids.names import matches
from hag_gpu.support.notices import counted, warn
from hag_gpu.support.wording import option, quoted

MISSING_MARKER = (
    r"(?i)^(na|n/a|#n/a|<na>|nan|nat|null|\(null\)|none|nil|missing|unknown|undefined|\?|-+|\."
    r"|#(value|ref|name)[!?]|-(100|99+)(\.0)?)$"  # PyTorch ignores the class -100
)
CLOSING_MARK_NAME = re.compile(r"(FULL STOP|COMMA|COLON|(QUESTION|EXCLAMATION) MARK|DANDA)$")
LIST = r"""^[\[{]('.*'|".*"|[^\d,-][^,]*),.*[\]}]$"""  # as Python, JSON or SQL would write one
MAX_COMPARED = 100_000  # labels, in the search for respellings
MIN_NAMES, NAME_SHARE = 8, 0.9  # 8 or more labels, over 90% distinct, look like vertices' names


def warn_about_missing_markers(name: str, what: str, distinct: pa.Array, counts: pa.Array) -> None:
    """Warn if some of the distinct values, such as "NA", seem to stand for a missing value."""
    values = distinct.cast(pa.string())
    is_mark = matches(values, MISSING_MARKER)
    # Among classes that count from 0, a lone -1 usually stands for no class.
    if (matches(values, "^-") & ~is_mark).sum() == 1 and matches(values, "^0").any():
        is_mark |= matches(values, r"^-1(\.0)?$")
    if marks := values.filter(is_mark).to_pylist():
        rows = counted(pc.sum(counts.filter(is_mark)).as_py(), "row")
        warn(
            f"{name}: {quoted(marks[:5])} is taken for a {what}, in {rows}. If it marks a missing "
            f"value, give {option('missing', marks[0])}; if not, {option('missing', '')} says so."
        )


def warn_about_labels(
    name: str, labels: pa.Array, markers_are_settled: bool, was_chosen: bool
) -> None:
    """Warn if labels seem to mean "missing", are nearly all distinct, are all equal, or differ only
    in spelling. The flags say that the user gave ``missing=``, and that we chose the column."""
    distinct, counts = pc.value_counts(labels).flatten()
    if not markers_are_settled:
        warn_about_missing_markers(name, "label", distinct, counts)
    if distinct.type == pa.string() and len(lists := distinct.filter(matches(distinct, LIST))):
        warn(f"{name}: {quoted(lists[:1])} is taken for one label. If it lists several, keep one.")
    elif len(labels) >= MIN_NAMES and len(distinct) > NAME_SHARE * len(labels):
        some = quoted(distinct[:3].to_pylist())
        warn(
            f"{name}: nearly every vertex has a label of its own ({some}, ...), so these may be "
            f"names. Choose another column with {option('label')}."
        )
    elif len(distinct) == 1 and was_chosen and len(labels) > 2:
        warn(
            f"{name}: every vertex has the label {quoted(distinct.to_pylist())}. Choose another "
            f"column with {option('label')}."
        )
    elif distinct.type == pa.string() and (alike := respellings(distinct[:MAX_COMPARED])):
        warn(f"{name}: the labels {quoted(alike)} stay apart. If they are one, spell them alike.")


def without_closing_punctuation(text: str) -> str:
    """Strip trailing punctuation such as "." or "?", in any script, but not the sign in "C#"."""
    while text and CLOSING_MARK_NAME.search(unicodedata.name(text[-1], "")):
        text = text[:-1]
    return text


def respellings(labels: pa.Array) -> list[str]:
    """Return up to four labels that differ only in case, spaces, invisible characters, Unicode
    variants such as full-width letters, or trailing punctuation."""
    groups = defaultdict(list)
    for label in labels.to_pylist():
        folded = unicodedata.normalize("NFKC", label).casefold()
        visible = re.sub("[\\s\u00ad\u200b-\u200f\u2060]+", "", folded)
        groups[without_closing_punctuation(visible) or visible].append(label)
    return next((group[:4] for group in groups.values() if len(group) > 1), [])
