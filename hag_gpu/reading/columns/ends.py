"""Chooses the columns of an edge table that hold the two ends and the weight.

The best evidence is the share of a column's cells that are labelled ids, then its name, then its
position. Where ids are small numbers, row numbers and counts match them too, and must be ruled out.
"""

import re
from itertools import pairwise, permutations

from hag_gpu.reading.columns.assignment import Columns
from hag_gpu.reading.columns.evidence import ENOUGH_ROWS, MIN_MATCHED, MOSTLY, USUAL_NAMES, Known
from hag_gpu.reading.columns.weights import NO_WEIGHT, why_not_weights
from hag_gpu.reading.formats.table import Table
from hag_gpu.reading.options import EDGE_ROLES, Options
from hag_gpu.support.errors import InputError
from hag_gpu.support.notices import warn
from hag_gpu.support.wording import option

END_ROLES, LABEL_ROLES = ("source", "target"), ("source_label", "target_label")
WEAK_WEIGHT_NAMES = ("value", "n", "w")  # other things have these names too
COMPARABLE = 0.5  # a rival column has at least this share of another's labelled ids or variety
NEARLY_AS_VARIED = 0.8  # two samples of the same ids differ somewhat in their variety
FAR_LESS_VARIED = 3  # a column with this many times fewer values than the ends holds categories
# Two names are a pair if replacing a key's pattern in one by its value gives the other.
PARTNERS = {
    "source": "target|destination|dest|sink",
    "src": "dst|dest|tgt|trg",
    "from": "to",
    "start": "end",
    "origin": "destination|dest",
    "sender": "receiver|recipient",
    "tail": "head",
    "1$": "2",
    "a$": "b",
    "^u$": "v",
}


def edge_columns(table: Table, options: Options, known: Known | None) -> tuple[Columns, list[str]]:
    """Return the columns with their roles, and a remark on any that was refused as the weight."""
    asked = {role: getattr(options, role) for role in EDGE_ROLES}
    asked["weight"] = None if options.weight == NO_WEIGHT else options.weight
    columns = Columns(table, asked, known)
    if options.source is None and options.target is None:
        for role, column in zip(END_ROLES, likeliest_ends(columns), strict=False):
            columns.take(role, [column])
    for role in END_ROLES:  # if an end has no column yet, prefer its name and avoid row numbers
        possible = holding_ids(columns)
        named = [i for i in columns.named(role) if i in possible]
        columns.take(role, named + sorted(possible, key=lambda i: columns[i].is_counter))
    columns.of = {role: columns.of[role] for role in (*END_ROLES, *columns.of)}
    if table.delimiter and not table.names and table.width == 2:
        columns.of["weight"] = 2  # rows past the sample may have a third cell
        return columns, []
    return columns, choose_weight(columns) if options.weight is None else []


def holding_ids(columns: Columns) -> list[int]:
    """Return the columns that hold labelled ids, or all if none does; but none called weight."""
    candidates = [i for i in columns.candidates() if not columns.is_called(i, "weight")]
    return [i for i in candidates if columns[i].labelled > MIN_MATCHED] or candidates


def are_partners(one: str, other: str) -> bool:
    """Return whether swapping one word for its partner turns the one name into the other."""
    return one != other and any(
        re.fullmatch(re.sub(word, f"(?:{partner})", one, count=1), other)
        for word, partner in PARTNERS.items()
        if re.search(word, one)
    )


def named_pairs(columns: Columns, among: list[int]) -> list[list[int]]:
    """Return the pairs of columns with names like "from_id" and "to_id", the most usual first."""
    names, usual = columns.names, USUAL_NAMES["source"]
    pairs = [[i, j] for i, j in permutations(among, 2) if are_partners(names[i], names[j])]
    rank = {i: usual.index(names[i]) if names[i] in usual else len(usual) for i in among}
    return [] if columns.is_nameless else sorted(pairs, key=lambda pair: rank[pair[0]])


def likeliest_ends(columns: Columns) -> list[int]:
    """Return the source and the target, or nothing if there is no evidence.

    A *possible* column holds labelled ids, and a *plausible* one is not ruled out by its name or
    its cells. Among those, paired names decide first, then usual names, and then position.
    """
    is_cytoscapes = "sharedinteraction" in columns.names
    if is_cytoscapes and sum(columns[i].labelled > MIN_MATCHED for i in columns.candidates()) < 2:
        raise InputError(
            f"{columns.table.name} is Cytoscape's table of edges, which has both ends in one cell, "
            "as in 'a (pp) b'. Export the network as GraphML."
        )
    if len(unused := columns.unused()) == 2:
        return unused[::-1] if columns.is_called(unused[1], "source") else unused
    if len(possible := holding_ids(columns)) < 2:  # the reader will say that the ids do not match
        return next(iter(named_pairs(columns, columns.candidates())), [])
    plausible = [i for i in possible if not why_not_an_end(columns, i, possible)]
    best_share = max((columns[i].labelled for i in plausible), default=0)
    best = [i for i in plausible if columns[i].labelled >= COMPARABLE * best_share]
    if pairs := named_pairs(columns, possible):
        pair = next((x for x in pairs if set(x) <= set(best)), pairs[0])
        return pair_or_rivals(columns, pair, best)
    runner_up = sorted(columns[i].labelled for i in possible)[-2]
    possible = [i for i in possible if columns[i].labelled >= COMPARABLE * runner_up or i in best]
    # Usual names count even if they make no pair, as "source" and "to" do not.
    sources, targets = map(columns.named, END_ROLES)
    named = [found[0] for x in (sources, targets) if (found := [i for i in x if i in plausible])]
    ordered = list(dict.fromkeys(named + possible))
    first, second = named if len(named) == 2 else by_position(columns, ordered, plausible)
    return [second, first] if first in targets or second in sources else [first, second]


def pair_or_rivals(columns: Columns, pair: list[int], best: list[int]) -> list[int]:
    """Return as the ends either the ``pair`` with matching names, or two others of the ``best``.

    The best columns hold the most labelled ids. A pair such as "from_dept" and "to_dept" may only
    describe the ends; it then has fewer distinct values than they do, and usually comes later.
    """
    if len(rivals := [i for i in best if i not in pair][:2]) < 2:
        return pair
    has_usual_name = columns.is_called(pair[0], "source")
    if set(pair).isdisjoint(best):
        if has_usual_name:
            raise ambiguous_ends(columns, pair, rivals)
        return rivals
    ratio = sum(columns[i].variety for i in rivals) / max(sum(columns[i].variety for i in pair), 1)
    if ratio <= (1 if has_usual_name else COMPARABLE):
        return pair
    if max(rivals) < min(pair) and ratio >= NEARLY_AS_VARIED and not has_usual_name:
        pair, rivals = rivals, pair
    warn_of_rival(columns, pair, rivals[0])
    return pair


def by_position(columns: Columns, ordered: list[int], plausible: list[int]) -> list[int]:
    """Return the first two of ``ordered`` as the ends, unless one is implausible and a later
    column is clearly better. Warn or raise if the choice is doubtful."""
    pair, good = ordered[:2], [i for i in ordered if i in plausible]
    if len(good) < 2 or not (doubtful := [i for i in pair if i not in good]):
        check_third_column(columns, pair, good[2:])
        return pair
    min_share = min(columns[i].labelled for i in good[:2])
    is_named = [columns.is_called(i, "row", "measure", "time", "vertex") for i in doubtful]
    if all(columns[i].labelled < min_share for i in doubtful) or is_named == [True]:
        return good[:2]
    # Two such names may be a pair, as "x" and "y" are; and a counter called "employee" may be ids.
    has_own_name = columns.names[first := doubtful[0]].isalpha() and not columns.is_nameless
    if all(is_named) or (has_own_name and columns[first].is_counter):
        warn_of_rival(columns, pair, next(i for i in good if i not in pair))
        return pair
    why = f", since {columns.title(first)} {why_not_an_end(columns, first, ordered)}"
    raise ambiguous_ends(columns, pair, good, why)


def check_third_column(columns: Columns, pair: list[int], others: list[int]) -> None:
    """Warn or raise if another column is as full of ids as the ends, and comparably varied."""
    share, variety = min(columns[i].labelled for i in pair), min(columns[i].variety for i in pair)
    as_full = [i for i in others if columns[i].labelled >= share > 0]
    rivals = [i for i in as_full if columns[i].variety > COMPARABLE * variety]
    if rivals and not columns[rivals[0]].is_numeric:
        raise ambiguous_ends(columns, pair, [pair[1], rivals[0]], ", since three columns hold ids")
    if rivals and not columns.is_nameless:  # with no header, a third number is simply the weight
        warn_of_rival(columns, pair, rivals[0])


def why_not_an_end(columns: Columns, column: int, possible: list[int]) -> str | None:
    """Return why a numeric column is a worse end than two other possible ones, or else ``None``.

    No column is judged alone, since real ends count upwards in a path, and repeat in a star.
    """
    profile, others = columns[column], [columns[i] for i in possible if i != column]
    if len(others) < 2 or not profile.is_numeric:
        return None
    repeats = profile.variety < MOSTLY * len(profile.filled)  # as row numbers do not
    if columns.is_called(column, "measure", "time", *([] if repeats else ["row"])):
        return "has the name of something else"
    highest, second, *_ = sorted((other.variety for other in others), reverse=True)
    has_two_better = len(profile.cells) >= ENOUGH_ROWS and second > COMPARABLE * highest
    # An edge's ends are seldom equal, so two adjacent columns that are equal in some row are
    # unlikely to be the ends. That tells a small table's row numbers from a tree's vertices.
    cells = [columns[i].cells for i in possible[:3]]
    loops = [any(a == b for a, b in zip(*pair, strict=False)) for pair in pairwise(cells)]
    counts_alone = has_two_better and not any(other.is_counter for other in others)
    seems_extra = loops == [True, False] or (counts_alone and loops != [False, True])
    has_fewer_ids = profile.labelled < sorted(other.labelled for other in others)[-2]
    if profile.is_counter and (has_fewer_ids or (seems_extra and column == possible[0])):
        return "counts the rows"
    has_few_values = has_two_better and FAR_LESS_VARIED * profile.variety <= second
    return "has very few values" if has_few_values else None


def warn_of_rival(columns: Columns, pair: list[int], rival: int) -> None:
    ends = " and ".join(map(columns.title, pair))
    warn(
        f"{columns.table.name}: the ends are taken to be {ends}, but {columns.title(rival)} "
        f"holds labelled ids too. Choose with {option('source')} and {option('target')}."
    )


def ambiguous_ends(columns: Columns, one: list[int], other: list[int], why: str = "") -> InputError:
    readings = [dict(zip(END_ROLES, ends, strict=False)) for ends in (one, other)]
    return columns.ambiguity("Name the ends", readings, why)


def choose_weight(columns: Columns) -> list[str]:
    """Choose the weight's column by its name or, with no header, as the one right after the ends.

    Unless clearly named, a column whose cells do not look like weights is refused, with a remark.
    """
    table, unused = columns.table, columns.unused()
    if table.names and not columns.is_nameless:
        qualified = re.compile(r"(?i)(\w+\.)?weight(:\w+| double| float| int\w*)?")  # Neo4j, GDF
        found = columns.named("weight") + [i for i in unused if qualified.fullmatch(table.names[i])]
    else:  # only row numbers may come before the ends, and only a time after the weight
        first, last = sorted(columns.of[end] for end in END_ROLES)
        after = [i for i in unused if i > last]
        ends_lead = last == first + 1 and all(columns[i].is_counter for i in unused if i < first)
        found = after if ends_lead and len(after) <= 2 and last + 1 in after else []
    if not found:
        return []
    is_doubtful = columns.is_nameless or columns.names[found[0]] in WEAK_WEIGHT_NAMES
    if is_doubtful and (cells := columns[found[0]].cells) and (reason := why_not_weights(cells)):
        advice = option("weight", found[0] + 1)
        return [f"{columns.title(found[0])} {reason}, so is not a weight ({advice} makes it one)"]
    columns.take("weight", found)
    return []
