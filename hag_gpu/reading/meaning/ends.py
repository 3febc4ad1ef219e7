"""Which columns of an edge table are the ends, and which the weight."""

import re
from itertools import pairwise, permutations
from typing import Any

from hag_gpu.notices import warn
from hag_gpu.reading.meaning.columns import Columns
from hag_gpu.reading.meaning.roles import USUAL_NAMES, Known
from hag_gpu.reading.meaning.tally import LEAST_MATCHED
from hag_gpu.reading.meaning.weights import why_not_weights
from hag_gpu.reading.options import Options
from hag_gpu.wording import option

NO_WEIGHT = "none"
WEAK_WEIGHT_NAMES = ("value", "n", "w")
ENDS = ("source", "target")
# Two names that differ only by such words are a pair.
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
ENOUGH_ROWS = 6  # with fewer, any column may count or repeat by chance

Pair = tuple[int, int]


def edge_columns(table: Any, options: Options, known: Known | None) -> tuple[Columns, list[str]]:
    """Also gives remarks on a column that was not taken for the weight."""
    unweighted = options.weight == NO_WEIGHT
    asked = {
        role: getattr(options, role) for role in (*ENDS, "weight", "source_label", "target_label")
    }
    columns = Columns(table, asked | ({"weight": None} if unweighted else {}), known)
    if columns.asked.isdisjoint(ENDS):
        for role, column in zip(ENDS, likeliest_ends(columns), strict=False):
            columns.take(role, column)
    for role in ENDS:
        columns.take(role, next(iter(other_end(columns, role)), None))
    columns.of = {role: columns.of[role] for role in (*ENDS, *columns.of)}
    if table.delimiter and not table.names and table.width == 2:
        columns.of["weight"] = 2  # which rows past the sample may have
        return columns, []
    return columns, [] if unweighted or "weight" in columns.asked else choose_weight(columns)


def holding_ids(columns: Columns) -> list[int]:
    """The columns with the most labelled ids; all of them, if there is no telling."""
    candidates = [i for i in columns.candidates() if not columns.is_called(i, "weight")]
    return [i for i in candidates if columns[i].labelled > LEAST_MATCHED] or candidates


def other_end(columns: Columns, role: str) -> list[int]:
    possible = holding_ids(columns)
    named = [i for i in columns.named(role) if i in possible]
    return named + sorted(possible, key=lambda i: columns[i].is_counter)


def named_pairs(columns: Columns, among: list[int]) -> list[Pair]:
    def are_partners(one: str, other: str) -> bool:
        return any(
            re.fullmatch(re.sub(word, f"(?:{partner})", one, count=1), other)
            for word, partner in PARTNERS.items()
            if re.search(word, one) and one != other
        )

    def preference(pair: Pair) -> int:
        usual, name = USUAL_NAMES["source"], columns.names[pair[0]]
        return usual.index(name) if name in usual else len(usual)

    pairs = [
        (i, j)
        for i, j in permutations(among, 2)
        if are_partners(columns.names[i], columns.names[j])
    ]
    return [] if columns.is_nameless else sorted(pairs, key=preference)


def likeliest_ends(columns: Columns) -> tuple[int, ...]:
    if len(unused := columns.unused()) == 2 or not unused:
        backwards = [i for i in unused[1:] if columns.is_called(i, "source")]
        return tuple(unused[::-1] if backwards else unused)
    possible = holding_ids(columns)
    if len(possible) < 2:  # the reader will say that the ids do not match
        return next(iter(named_pairs(columns, columns.candidates())), ())
    shares = sorted(columns[i].labelled for i in possible)
    sound = [i for i in possible if not why_no_end(columns, i, possible)]
    best = [i for i in sound if columns[i].labelled >= max(columns[j].labelled for j in sound) / 2]

    if pairs := named_pairs(columns, possible):
        pair = next((x for x in pairs if set(x) <= set(best)), pairs[0])
        rivals = [i for i in best if i not in pair]
        if len(rivals) > 1 and set(pair).isdisjoint(best):
            raise undecided(columns, pair, rivals)
        return pair
    possible = [i for i in possible if columns[i].labelled >= shares[-2] / 2 or i in best]
    by_name = [columns.named(role) for role in ENDS]
    named = [found[0] for x in by_name if (found := [i for i in x if i in sound])]
    ordered = list(dict.fromkeys(named + possible))
    first, second = ordered[:2]
    if len(named) < 2:
        first, second = by_position(columns, ordered, sound)
    is_backwards = first in by_name[1] or second in by_name[0]
    return (second, first) if is_backwards else (first, second)


def by_position(columns: Columns, ordered: list[int], sound: list[int]) -> Pair:
    """The first two, unless the cells speak against them."""
    pair, good = (ordered[0], ordered[1]), [i for i in ordered if i in sound]
    if len(good) >= 2 and (doubtful := [i for i in pair if i not in good]):
        fewest = min(columns[i].labelled for i in good[:2])
        if all(
            columns.is_called(i, "row", "measure", "time", "vertex") or columns[i].labelled < fewest
            for i in doubtful
        ):
            return good[0], good[1]
        reason = why_no_end(columns, doubtful[0], ordered)
        raise undecided(columns, pair, good, f", since {columns.title(doubtful[0])} {reason}")
    least = min(columns[i].labelled for i in pair)
    if rivals := [
        i for i in good[2:] if columns[i].labelled >= least > 0 and is_as_varied(columns, i, pair)
    ]:
        if not columns[rivals[0]].is_numeric:
            raise undecided(columns, pair, [pair[1], rivals[0]], ", since three columns hold ids")
        if not columns.is_nameless:  # where it would be the weight
            warn(
                f"{columns.table.name}: the ends are taken to be "
                f"{' and '.join(map(columns.title, pair))}"
                f", but {columns.title(rivals[0])} holds labelled ids too. Choose with "
                f"{option('source')} and {option('target')}."
            )
    return pair


def is_as_varied(columns: Columns, column: int, others: Pair) -> bool:
    return 2 * columns[column].variety > min(columns[i].variety for i in others)


def has_loops(columns: Columns, one: int, other: int) -> bool:
    return any(a == b for a, b in zip(columns[one].cells, columns[other].cells, strict=False))


def why_no_end(columns: Columns, column: int, possible: list[int]) -> str | None:
    """Only in comparison: a path's ends count too, and a star's repeat."""
    profile, others = columns[column], [columns[i] for i in possible if i != column]
    if len(others) < 2 or not profile.is_numeric:
        return None
    if columns.is_called(column, "row", "measure", "time"):
        return "has the name of something else"
    most, second, *_ = sorted((other.variety for other in others), reverse=True)
    has_two_better = 2 * second > most and not any(other.is_counter for other in others)
    is_long = len(profile.cells) >= ENOUGH_ROWS
    # Ends are seldom equal, so loops tell a small table's row numbers from a tree's vertices.
    loops = [has_loops(columns, *pair) for pair in pairwise(possible[:3])]
    seems_extra = column == possible[0] and (
        loops == [True, False] or (is_long and has_two_better and loops != [False, True])
    )
    if profile.is_counter and (
        seems_extra or profile.labelled < sorted(x.labelled for x in others)[-2]
    ):
        return "counts the rows"
    if is_long and 3 * profile.variety <= second and 2 * second > most:
        return "has very few values"
    return None


def undecided(columns: Columns, pair: Pair, rivals: list[int], why: str = "") -> Exception:
    readings = [dict(zip(ENDS, ends, strict=False)) for ends in (pair, rivals)]
    return columns.undecided("Name the ends", readings, why)


def choose_weight(columns: Columns) -> list[str]:
    table, (first, last) = columns.table, sorted(columns.of[end] for end in ENDS)
    if columns.is_nameless:
        before = [i for i in columns.unused() if i < first]
        after = [i for i in columns.unused() if i > last]
        is_in_place = last == first + 1 and all(columns[i].is_counter for i in before)
        if not (is_in_place and len(after) in (1, 2) and after[0] == last + 1):
            return []
        guess = after[0]
    elif not (named := columns.named("weight")):
        return []
    elif columns.names[guess := named[0]] not in WEAK_WEIGHT_NAMES:
        columns.take("weight", guess)
        return []
    if table.sample(guess) and (reason := why_not_weights(table.sample(guess))):
        mend = option("weight", guess + 1)
        return [f"{columns.title(guess)} {reason}, so is no weight ({mend} makes it one)"]
    columns.take("weight", guess)
    return []
