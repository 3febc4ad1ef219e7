"""The three lines of a fit's verdict: the observables, the rest of the graph, the parameters."""

from collections.abc import Sequence

from hag_gpu.fitting.judging import comparison
from hag_gpu.fitting.judging.comparison import CHANCE, MISSED, UNSTABLE, Comparison
from hag_gpu.support.wording import joined_with_and

MIN_VERTICES = 50  # a fit is never called good if fewer vertices than this have an edge
TOO_WEAK = "Too small to judge: a graph quite unlike the model could pass the checks too."
THINNED_NOTE = (
    "root_agreement was lowered to {:.3g}, since the paper's model cannot match the graph."
)


def faults_of_size(visible: int) -> list[str]:
    """Return a complaint for the verdict's second line, if too few vertices have an edge."""
    few = visible < MIN_VERTICES
    return [f"only {visible} vertices have an edge, too few to tell much"] if few else []


def with_miss(name: str, row: Comparison) -> str:
    """Return the name of an observable and any large miss in it, as in "d_a (30% higher)"."""
    if abs(row.miss) <= comparison.MATCH_TOLERANCE:
        return name
    size = f"{abs(row.miss):.0%} " if row.seen else ""
    return f"{name} ({size}{'higher' if row.miss > 0 else 'lower'})"


def on_observables(comparisons: dict[str, Comparison], has_doubts: bool) -> str:
    """Return the first line, which grades the fit and says which observables are off."""
    missed, by_chance = (
        [with_miss(name, row) for name, row in comparisons.items() if row.status == status]
        for status in (MISSED, CHANCE)
    )
    unstable, clauses = comparison.names_with_status(comparisons, UNSTABLE), []
    if missed:
        clauses.append(f"the model does not reproduce {joined_with_and(missed)}")
    if unstable:
        names = joined_with_and(unstable)
        clauses.append(f"the model's graphs differ too much in {names} to judge")
    if by_chance:
        lead = "chance" if clauses else "no observable is missed, and chance"
        clauses.append(f"{lead} may explain the gap in {joined_with_and(by_chance)}")
    grade = "Poor" if missed else "Partial" if unstable or has_doubts else "Good"
    return f"{grade} fit: {'; '.join(clauses) or 'the model gives all four observables, to 10%'}."


def on_other_checks(faults: list[str], passed: list[str], is_weak: bool) -> str:
    """Return the second line, on the ways in which the graph is unlike the model, or like it."""
    if faults:
        return f"Not like the model: {'; '.join(faults)}."
    if is_weak:
        return TOO_WEAK
    return f"Like the model: {joined_with_and(passed)}." if passed else "Nothing else was checked."


def on_parameters(has_intervals: bool, unidentified: Sequence[str], warnings: list[str]) -> str:
    """Return the third line, on which estimates can be trusted."""
    sentences = list(warnings)
    if unidentified:
        sentences.append(f"Not identified, so not to be read: {joined_with_and(unidentified)}.")
    return " ".join(sentences) or f"{'Every' if has_intervals else 'No'} estimate has an interval."
