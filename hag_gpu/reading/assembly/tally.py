"""Counts what an edge table's rows hold, and decides from the counts what they mean as a whole.

If every edge is listed in both directions, each counts once. Fractional weights are ignored.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from hag_gpu.reading.columns.evidence import MIN_MATCHED, MOSTLY
from hag_gpu.support.arrays import ArrayModule, Edges, pack
from hag_gpu.support.errors import InputError
from hag_gpu.support.notices import counted, warn
from hag_gpu.support.wording import option, python_or_cli, quoted

MAX_DROPPED_QUIETLY = 0.1  # a larger share of the rows suggests a misreading, and gets a warning
SHOWN_IDS = 4
PAIR_HASH_FACTORS, PAIR_HASH_SHIFT = (0x2545F4914F6CDD1D, 0x5851F42D4C957F2D), 29  # to mix the bits


def check_dropped(name: str, dropped: str, share: float, labels_name: str, strict: bool) -> None:
    """Raise if strict and any row is dropped, or warn if many are. ``dropped`` describes them."""
    if strict and dropped:
        raise InputError(
            f"{name} has {dropped}. Fix them, or leave out {option('strict', True)} to drop them."
        )
    if share > MAX_DROPPED_QUIETLY:
        warn(
            f"{name}: {share:.0%} of the rows are dropped: {dropped}. Check the columns, and that "
            f"{labels_name} is complete."
        )


def projection_advice() -> str:
    verb = python_or_cli("hag.project", "hag project")
    return f"If its rows are transactions, such as a basket and an item, make a graph with {verb}."


class Meaning(NamedTuple):
    """How a table's rows become edges."""

    halved: bool  # only one direction of each edge is kept
    weighted: bool

    def apply(self, edges: Edges) -> Edges:
        """Drop weights that are ignored, rows of weight 0, and any reversed copies."""
        if not self.weighted:
            edges = Edges(*edges.ends)
        elif edges.weight is not None:
            edges = edges.where(edges.weight > 0)
        return edges.where(edges.source < edges.target) if self.halved else edges


@dataclass
class Tally:
    """Running counts of a table's rows. One is *kept* unless it is a loop or an end is unknown."""

    rows: int = 0
    matched_ends: int = 0  # the ends that are among the vertices
    lopsided: int = 0  # how many more of those are sources than targets
    unlabelled: int = 0  # the rows with an end that is not
    loops: int = 0
    comments: int = 0
    kept: int = 0
    zero_weights: int = 0  # of the kept rows
    with_weight: int = 0  # of the kept rows
    fractional: bool = False
    unknown_ids: list[str] = field(default_factory=list)  # a few, for messages
    # Each row adds the hash of its pair if source < target, and else subtracts it. The total is 0
    # if every edge is listed in both directions, which is thus learnt without storing any.
    imbalance: int = 0
    weighted_imbalance: int = 0

    def sift(self, xp: ArrayModule, edges: Edges) -> Edges:
        """Count a batch, whose unknown ends are negative, and return the rows that are kept."""
        source, target, weight = edges
        labelled = (source >= 0) & (target >= 0)
        keep = labelled & (source != target)
        self.rows += len(source)
        sources, targets = (int(xp.count_nonzero(end >= 0)) for end in (source, target))
        self.matched_ends += sources + targets
        self.lopsided += sources - targets
        self.unlabelled += len(source) - int(xp.count_nonzero(labelled))
        self.loops += int(xp.count_nonzero(labelled & ~keep))
        if weight is not None:
            self.fractional |= weight.dtype.kind == "f"
            self.zero_weights += int(xp.count_nonzero(keep & (weight == 0)))
        edges = edges if bool(keep.all()) else edges.where(keep)
        self.kept += len(edges.source)
        self.add_imbalance(xp, edges)
        return edges

    def add_imbalance(self, xp: ArrayModule, edges: Edges) -> None:
        source, target, weight = edges
        signed = pack(xp.minimum(source, target), xp.maximum(source, target))
        for factor in PAIR_HASH_FACTORS:
            signed *= factor
            signed ^= signed >> PAIR_HASH_SHIFT
        signed *= (source < target).astype(np.int8) * 2 - 1
        self.imbalance += (total := int(signed.sum()))
        is_unweighted = weight is None or self.fractional
        self.weighted_imbalance += total if is_unweighted else int((signed * weight).sum())

    def meaning(self, add_reverse: bool) -> Meaning:
        """Decide how the rows become edges. If every row has a reverse of equal weight, only one
        direction is kept, unless ``add_reverse`` asks for both."""
        imbalance = self.imbalance if self.fractional else self.weighted_imbalance
        has_edges = self.kept > (0 if self.fractional else self.zero_weights)
        is_mirrored = has_edges and imbalance % 2**64 == 0
        return Meaning(halved=is_mirrored and not add_reverse, weighted=not self.fractional)

    @property
    def is_one_sided(self) -> bool:
        """Say whether one column holds vertices, and the other mostly something else."""
        return abs(self.lopsided) > MOSTLY * self.rows

    def mismatch_error(self, name: str, labels_name: str, some_ids: list[str]) -> InputError:
        if self.is_one_sided:
            return InputError(
                f"Only one column of {name} has ids of {labels_name}; the other has "
                f"{quoted(self.unknown_ids)}. {projection_advice()} Otherwise name the columns "
                f"with {option('source')} and {option('target')}."
            )
        return InputError(
            f"Almost no id of {name} is in {labels_name}. The edges have "
            f"{quoted(self.unknown_ids)}; the labels have {quoted(some_ids)}. Check that the "
            f"files belong together, and name the columns with {option('source')}, "
            f"{option('target')} and {option('vertex')}."
        )

    def check_overlap(self, name: str, labels_name: str, some_ids: list[str], named: float) -> None:
        """Warn or raise if the edges and the labels share few ids, under ``keep_unlabelled``.
        Two shares must both be low: that of the ends that have a label, and ``named``, that of
        the labelled vertices that appear in an edge."""
        matched = self.matched_ends / (2 * self.rows)
        if max(matched, named) <= MIN_MATCHED:
            raise self.mismatch_error(name, labels_name, some_ids)
        if max(matched, named) < 1 - MAX_DROPPED_QUIETLY:
            warn(
                f"{1 - matched:.0%} of the ends in {name} are not in {labels_name}, such as "
                f"{quoted(self.unknown_ids)}, and no edge names {1 - named:.0%} of those that are. "
                "Check that both spell their ids alike."
            )

    def check(self, name: str, labels_name: str, some_ids: list[str], strict: bool) -> None:
        """Raise if almost no end is labelled, and warn if many rows are dropped or weigh 0."""
        few_match = self.matched_ends <= 2 * MIN_MATCHED * self.rows
        if self.rows and (few_match or self.unlabelled == self.rows):
            raise self.mismatch_error(name, labels_name, some_ids)
        share = (self.unlabelled + self.loops) / max(self.rows, 1)
        check_dropped(name, self.describe_dropped(), share, labels_name, strict)
        if self.zero_weights > MAX_DROPPED_QUIETLY * self.rows and not self.fractional:
            warn(
                f"{name}: {self.zero_weights / self.rows:.0%} of the rows have the weight 0, and "
                f"are left out. If that column holds no weights, give {option('weight', 'none')}."
            )

    def describe_dropped(self) -> str:
        such = f" (such as {quoted(self.unknown_ids)})" if self.unknown_ids else ""
        rows = f"{counted(self.unlabelled, 'row')} with an unlabelled end{such}"
        loops = counted(self.loops, "loop")
        return " and ".join([rows] * bool(self.unlabelled) + [loops] * bool(self.loops))

    def remarks(self, add_reverse: bool) -> list[str]:
        """Return what was dropped or inferred, for the reader's notice."""
        found = [f"{counted(self.comments, 'line')} taken for comments"] if self.comments else []
        if dropped := self.describe_dropped():
            found.append(f"dropped {dropped}")
        if self.fractional:
            found.append("the weights are fractional, and so not counts: ignored")
        elif 0 < self.with_weight < self.kept:
            found.append(f"{counted(self.kept - self.with_weight, 'row')} with no weight given 1")
        if self.zero_weights and not self.fractional:
            found.append(f"{counted(self.zero_weights, 'row')} of weight 0 left out")
        if self.meaning(add_reverse).halved:
            advice = f"{option('add_reverse', True)} adds them"
            found.append(f"every edge is listed in both directions, so each counts once ({advice})")
        return found
