"""What ``fit`` gives."""

import textwrap
from dataclasses import dataclass, field
from typing import Any

from hag_gpu.fitting.premise import NOTHING_TO_FIT
from hag_gpu.fitting.verdict import MISSED, Comparison, in_words
from hag_gpu.model.params import Params
from hag_gpu.tables import Tabular, text_table

SHOWN = (
    "b0",
    "b1",
    "b2",
    "q0",
    "q1",
    "q2",
    "phi",
    "sigma",
    "omega",
    "root_agreement",
    "n_vertices",
)


@dataclass(frozen=True, eq=False)
class Fit(Tabular):
    """A fitted model, and how far to trust it. Its table has one row a parameter.

    Attributes:
        params: The model, ready for ``generate``.
        intervals: A 90% interval for each parameter that was estimated, and for ``n_vertices``.
            They take the model to be right. The paper's method gives none.
        observables: For each of the four: ``seen``, ``model``, ``spread`` and ``status``. Where
            the graph's invisible vertices were estimated, ``seen`` counts them too.
        good: Whether the model reproduces all that was checked.
        verdict: The same in words, with what was missed.
        n_invisible: The model's vertices beyond those of the graph that have an edge.
        method, seed: What gives this fit again.
    """

    params: Params
    intervals: dict[str, tuple[float, float]]
    observables: dict[str, Comparison] = field(repr=False)
    good: bool
    verdict: str
    n_invisible: int
    method: str
    seed: int

    def to_dict(self) -> dict[str, Any]:
        """Every attribute, as plain values."""
        return vars(self) | {
            "params": self.params.to_dict(),
            "intervals": {name: list(ends) for name, ends in self.intervals.items()},
            "observables": {name: row._asdict() for name, row in self.observables.items()},
        }

    def _rows(self) -> list[tuple]:
        unknown = (None, None)
        return [(k, getattr(self.params, k), *self.intervals.get(k, unknown)) for k in SHOWN]

    def _columns(self) -> dict[str, Any]:
        import pyarrow as pa

        name, *numbers = zip(*self._rows(), strict=True)
        columns = [pa.array(name), *(pa.array(column, pa.float64()) for column in numbers)]
        return dict(zip(("parameter", "estimate", "low", "high"), columns, strict=True))

    def __str__(self) -> str:
        header = ("parameter", "estimate", "90% from", "to")[: 4 if self.intervals else 2]
        parameters = text_table([row[: len(header)] for row in self._rows()], header)
        rows = [(name, *row) for name, row in self.observables.items()]
        observables = text_table(rows, ("observable", "seen", "model", "spread", "status"))
        return f"{parameters}\n\n{observables}\n\n{textwrap.fill(self.verdict, 100)}"


@dataclass
class Findings:
    """What a method hands back. Faults spoil the verdict, notes only explain it, and a refusal
    takes its place."""

    params: Params
    comparisons: dict[str, Comparison]
    intervals: dict[str, tuple[float, float]] = field(default_factory=dict)
    faults: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    n_invisible: int = 0
    refusal: str = ""

    @property
    def missed(self) -> list[str]:
        return [name for name, row in self.comparisons.items() if row.status == MISSED]

    def as_fit(self, method: str, seed: int) -> Fit:
        intervals = {k: tuple(map(plain, ends)) for k, ends in self.intervals.items()}
        good = not (self.missed or self.faults or self.refusal)
        verdict = self.refusal or in_words(self.comparisons, self.faults, self.notes)
        return Fit(
            self.params, intervals, self.comparisons, good, verdict, self.n_invisible, method, seed
        )


def doubts_about(fit: Fit | None) -> list[str]:
    """Why a classification that rests on this fit is not to be trusted."""
    if fit and fit.verdict.startswith(NOTHING_TO_FIT):
        return ["it gives the model nothing to fit, so the parameters are only a guess"]
    return [] if fit and fit.good else ["the model fits it poorly"]


def plain(number: Any) -> Any:
    return number if isinstance(number, int) else float(number)
