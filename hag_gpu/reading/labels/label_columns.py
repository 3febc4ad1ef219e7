"""Chooses the columns of the labels' table that hold the ids and the labels.

The ids are the column whose cells the edges mention. The labels are a column whose values are
*shared* by several vertices, which rules out display names, measurements and constants.
"""

from collections.abc import Callable
from typing import TypeAlias

from hag_gpu.reading.columns.assignment import Columns
from hag_gpu.reading.columns.evidence import NEARLY_ALL
from hag_gpu.reading.columns.one_table import whole_columns
from hag_gpu.reading.formats.table import Table
from hag_gpu.reading.ids.names import clean_keys
from hag_gpu.reading.ids.roster import Roster
from hag_gpu.reading.options import Options
from hag_gpu.support.arrow_types import described
from hag_gpu.support.errors import InputError

MAX_ID_COLUMNS = 6  # each rival for the ids is read whole
RIVAL_MARGIN = 2  # a rival displaces the default ids if it has this many times their mentions
NUMBERING_MARGIN = 4  # the same for a frame's index 0, 1, 2, ..., which fits any numbered edges
MANY_FEATURES = 3  # more binary or fractional columns than this are a vector of features
MAX_DISTINCT_SHARE = 0.5  # a widely shared value has two vertices or more, on average
WEAK_LABEL_NAMES = ("value", "target", "gt")  # measurements have these names too
COHORTS = ("year", "month")  # names of measurements that may well be labels
SHORT_TABLE_ROWS = 20  # in so few rows, most labels may differ by chance
TINY_TABLE_ROWS = 3  # and in so few, no label need repeat at all

Mentioned: TypeAlias = Callable[[], list[str]]  # returns a sample of the edge list's cells, or []


def label_columns(
    table: Table, options: Options, mentioned: Mentioned = list, vertex_option: str = "vertex"
) -> Columns:
    """Assign the roles "vertex" and "label". Messages call the former ``vertex_option``."""
    asked = {"vertex": options.vertex, "label": options.label}
    columns = Columns(table, asked, vertex=vertex_option, delimiter="label_delimiter")
    if options.vertex is None:
        columns.take("vertex", likeliest_ids(columns, mentioned))
    if options.label is None:
        columns.take("label", likeliest_label(columns))
    columns.of = {role: columns.of[role] for role in asked}
    return columns


def likeliest_ids(columns: Columns, mentioned: Mentioned) -> list[int]:
    """Return a list that begins with the column of ids, or is empty if there is no evidence.

    The default is the column with a usual name, or else the first. It gives way to another column
    of distinct values, or to a frame's own numbering, if the edges mention that far more.
    """
    table, named, unused = columns.table, columns.named("vertex"), columns.unused()
    unnamed = [i for i in unused if not columns.is_called(i, "label", "row")]
    index = [i for i in table.index_columns() if i != table.default_index]
    has_id_name = bool(named) and columns.names[named[0]] != "name"
    numbering = [] if table.default_index is None or has_id_name else [table.default_index]
    ordered = list(dict.fromkeys(named + unnamed + unused[:2] + index))
    if len(unused) + len(columns.of) < 2 or not ordered:
        return index + numbering
    default, looked_at = ordered[0], {*columns.candidates(), *index}
    rivals = [i for i in ordered[1:] if i in looked_at and columns[i].is_distinct][:MAX_ID_COLUMNS]
    if not (rivals or numbering) or not (cells := mentioned()):
        return [default]
    # Whole columns are read only if their samples leave a doubt.
    seen = [i for i in (default, *rivals) if not set(cells).isdisjoint(columns[i].filled)]
    if default in seen and columns[default].is_distinct and not (rivals := seen[1:]):
        return [default]
    found = {i: count_mentioned(table, i, cells) for i in (default, *rivals)}
    best = max(found, key=lambda i: found[i])
    if numbering and NUMBERING_MARGIN * found[best] < count_mentioned(table, numbering[0], cells):
        return numbering
    if RIVAL_MARGIN * found[default] < found[best]:
        return [best]
    close = [i for i in rivals if found[i] >= found[default] > 0]
    close = [i for i in close if not columns.is_called(i, "label", "row", "measure")]
    if close and not named and columns[default].is_counter and len(unused) > 2:
        why = f", since {columns.title(default)} may only count the rows"
        raise columns.ambiguity("Name the ids", [{"vertex": i} for i in (default, *close)], why)
    return [default]


def count_mentioned(table: Table, column: int, cells: list[str]) -> int:
    """Count the ``cells`` that occur in the column. Those like 1e+05 may be rounded: skip them."""
    (whole,) = whole_columns(table, [column])
    ids = clean_keys(described(whole), bool(table.delimiter)).drop_null().unique()
    return len(Roster(table.name, ids, ids).known([x for x in cells if "e+" not in x.lower()]))


def distinct_share(columns: Columns, column: int) -> float:
    """Return the column's distinct values as a share of its cells."""
    profile, table = columns[column], columns.table
    share = profile.variety / max(len(profile.filled), 1)
    # In a sample, many small labels look distinct, so a column with a usual name is read whole.
    is_in_doubt = share > MAX_DISTINCT_SHARE and not table.sample_is_all
    if not (is_in_doubt and columns.is_called(column, "label")):
        return share
    (whole,) = whole_columns(table, [column])
    return len(described(whole).unique()) / len(whole)


def shared_columns(columns: Columns, among: list[int]) -> list[int]:
    """Return the columns, of those in ``among``, whose values repeat as labels would.

    Even people's names repeat now and then. So columns whose values average two rows or more are
    preferred, if the table is long or one of those columns has a usual name for labels.
    """
    share = {i: distinct_share(columns, i) for i in among if columns[i].filled}

    def is_shared(column: int) -> bool:
        profile, name = columns[column], columns.names[column]
        is_long = len(profile.filled) > SHORT_TABLE_ROWS
        is_names = share[column] > NEARLY_ALL if is_long else share[column] == 1
        is_constant = profile.variety == 1 and columns.table.sample_is_all and name != "label"
        is_named = columns.is_called(column, "label") and name not in WEAK_LABEL_NAMES
        is_measured = (profile.is_fractional or profile.is_dated) and not is_named
        return not (is_names or is_constant or is_measured)

    shared = list(filter(is_shared, share))
    widely = [i for i in shared if share[i] <= MAX_DISTINCT_SHARE]
    is_telling = len(columns[among[0]].cells) > SHORT_TABLE_ROWS
    if not widely or not (is_telling or any(columns.is_called(i, "label") for i in widely)):
        return [i for i in shared if columns.names[i] != "name"] or shared
    named = [i for i in columns.named("label") if i in shared]
    if named and set(named).isdisjoint(widely):
        columns.warn_about_choice("label", named[0], widely[0])
        return shared
    return widely


def likeliest_label(columns: Columns) -> list[int]:
    """Return a list that begins with the column of labels, or is empty if there is no evidence.

    A shared column with a usual name is best, and then the only shared one not named like a
    measurement, such as "price".
    """
    named, unused = columns.named("label"), columns.candidates()
    if len(unused) < 2 or not any(columns[i].cells for i in unused):
        return named
    shared = shared_columns(columns, unused)
    if found := [i for i in named if i in shared]:
        return found
    check_not_split_at_spaces(columns, unused)
    measures = [i for i in shared if columns.is_called(i, "measure")]
    shared = [i for i in shared if i not in measures or columns.names[i] in COHORTS] or shared
    rows = len(columns[unused[0]].cells)
    found = [i for i in named if columns[i].filled]
    if found and (not shared or rows <= TINY_TABLE_ROWS):
        return found
    if len(shared) == 1 or (not shared and rows <= SHORT_TABLE_ROWS):
        return shared or [i for i in unused if columns[i].filled] or unused
    return label_among_several(columns, shared, unused)


def check_not_split_at_spaces(columns: Columns, unused: list[int]) -> None:
    """Raise if several columns of words may be one label, such as New York, cut at its spaces."""
    words = [i for i in unused if columns[i].filled and not columns[i].is_numeric]
    if columns.table.delimiter == " " and columns.is_nameless and len(words) > 1:
        rows = zip(*(columns[i].cells for i in unused), strict=True)
        longest = " ".join(max(rows, key=lambda row: sum(map(bool, row)))).strip()[:60]
        raise InputError(
            f"{columns.table.name} is separated by spaces, so {longest!r} may be one label or "
            "several columns. Put double quotes round labels that hold a space, or name the one "
            f"column with {columns.option('label')}."
        )


def label_among_several(columns: Columns, shared: list[int], unused: list[int]) -> list[int]:
    """Choose the labels in an unclear table: the only text column among numeric features, or else
    the first shared column, with a warning. Raise if neither choice is plausible."""
    words = [i for i in shared if not columns[i].is_numeric]
    numeric = [i for i in unused if columns[i].is_numeric]
    features = [i for i in numeric if columns[i].variety <= 2 or columns[i].is_fractional]
    if len(words) == 1 and len(features) > MANY_FEATURES and set(shared) <= {*features, *words}:
        return words
    if words and (words == shared[:1] or shared[0] == unused[0]):
        columns.warn_about_choice("label", *shared[:2])
        return shared
    why = "" if shared else ", and no column has values that vertices share"
    readings = [{"label": i} for i in words + [i for i in shared or unused if i not in words]]
    advice = f"Name the label's column (and {columns.option('vertex')} if need be)"
    raise columns.ambiguity(advice, readings, why)
