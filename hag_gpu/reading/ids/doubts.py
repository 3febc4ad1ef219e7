"""Warns about labels that were read as given, but look as if they were not meant so."""

import pyarrow as pa
import pyarrow.compute as pc

from hag_gpu.reading.ids.names import alike_once, matches
from hag_gpu.support.notices import counted, warn
from hag_gpu.support.wording import option, quoted

MISSING_MARKER = (
    r"(?i)^(na|n/a|#n/a|<na>|nan|nat|null|\(null\)|none|nil|missing|unknown|undefined|\?|-+|\."
    r"|#(value|ref|name)[!?]|-(100|99+)(\.0)?)$"  # PyTorch ignores the class -100
)
LIST = r"""^[\[{]('.*'|".*"|[^\d,-][^,]*),.*[\]}]$"""  # as Python, JSON or SQL would write one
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
    elif alike := alike_once(distinct, plainly_spelled)[:4]:
        warn(f"{name}: the labels {quoted(alike)} stay apart. If they are one, spell them alike.")


def plainly_spelled(labels: pa.Array) -> pa.Array:
    """Remove case, spaces, invisible characters, variants such as full-width letters, and closing
    punctuation in any script, but not the sign in "C#"."""
    lower = pc.replace_substring(pc.utf8_lower(pc.utf8_normalize(labels, "NFKD")), "ß", "ss")
    visible = pc.replace_substring_regex(lower, r"[\s\pZ\p{Cf}]+", "")
    return pc.replace_substring_regex(visible, r"(.+?)[^\P{Po}#%&*@/'\"]+$", r"\1")
