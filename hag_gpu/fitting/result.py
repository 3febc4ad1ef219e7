"""The result of ``fit``, and the draft from which each method makes one."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from hag_gpu.fitting.judging import verdict
from hag_gpu.fitting.judging.comparison import MISSED, UNSTABLE, Comparison, names_with_status
from hag_gpu.fitting.simulation.refinement import Intervals
from hag_gpu.fitting.simulation.space import DEEP_SHARES
from hag_gpu.graph.tables import Tabular, text_table
from hag_gpu.model.checks import PARAMETER_RANGES
from hag_gpu.model.params import AnyParams, Params, TreeParams
from hag_gpu.model.params_format import ParamValues
from hag_gpu.support.wording import quoted, wrapped

if TYPE_CHECKING:
    import pandas as pd

# These are the rows of a fit's table. Two of them are there only at depth four.
SHOWN = ("n_chiefdoms", "b0", "b1", "b2", *DEEP_SHARES, *PARAMETER_RANGES, "n_vertices")
LABELS_SHOWN = 4


@dataclass(frozen=True, eq=False)
class Fit(Tabular):
    """A fitted model, and how far to trust it. Its table has one row a parameter.

    Attributes
    ----------
    params : Params or TreeParams
        The model, ready for ``generate``. At depth four it is a ``TreeParams``, whose ``q`` holds
        the shares that the table calls ``q0``, ``q_chiefdom``, ``q1`` and ``q2``.
    intervals : dict
        A 90% interval for each parameter that was estimated and is identified, and for
        ``n_vertices``. The paper's method gives none, nor does a graph unlike the model.
    observables : dict
        For each of the four: ``seen``, ``model``, ``spread`` and ``status``. Where the graph's
        invisible vertices were estimated, ``seen`` counts them too.
    good : bool
        Whether the model reproduces all that was checked, by checks that could have failed.
    verdict : str
        The judgement in three lines: the observables, the rest of the graph, the parameters.
    n_invisible : int
        The model's vertices beyond those of the graph that have an edge.
    method, seed
        The method and the seed, which give this fit again.
    unidentified : tuple of str
        The parameters that the graph does not identify. Their values are one choice of many.
    notes : tuple of str
        How the graph was interpreted, and how the model was checked.
    chiefdoms : pandas.Series or None
        At depth four, each label's chiefdom, indexed by label. Chiefdoms are numbered as in
        ``params``, from 0, and those with most labels come first.

    Examples
    --------
    >>> import hag_gpu as hag
    >>> seen = hag.Observables(d_a=10.0, d_c=0.5, p_c=0.3, kappa_a=0.4)
    >>> fit = hag.fit(seen, b0=5, b1=8, b2=10, sigma=1.0)
    >>> fit.observables["d_a"].seen, fit.params.n_vertices
    (10.0, 400)
    """

    params: AnyParams
    intervals: dict[str, tuple[float, float]]
    observables: dict[str, Comparison] = field(repr=False)
    good: bool
    verdict: str
    n_invisible: int
    method: str
    seed: int
    unidentified: tuple[str, ...] = ()
    notes: tuple[str, ...] = field(default=(), repr=False)
    chiefdoms: "pd.Series | None" = field(default=None, repr=False)

    def to_dict(self) -> dict[str, Any]:
        """Return every attribute, as plain values.

        Returns
        -------
        dict
            What ``hag fit --json`` prints. ``chiefdoms`` is a list of the labels in each.

        Examples
        --------
        >>> import hag_gpu as hag
        >>> seen = hag.Observables(d_a=10.0, d_c=0.5, p_c=0.3, kappa_a=0.4)
        >>> hag.fit(seen, method="paper", b0=5, b1=8, b2=10, sigma=1.0).to_dict()["method"]
        'paper'
        """
        return vars(self) | {
            "params": self.params.to_dict(),
            "intervals": {name: list(ends) for name, ends in self.intervals.items()},
            "observables": {name: row._asdict() for name, row in self.observables.items()},
            "unidentified": list(self.unidentified),
            "notes": list(self.notes),
            "chiefdoms": None if self.chiefdoms is None else members_of(self.chiefdoms),
        }

    def _columns(self) -> dict[str, Any]:
        import pyarrow as pa

        name, *numbers = zip(*parameter_rows(self), strict=True)
        columns = [pa.array(name), *(pa.array(column, pa.float64()) for column in numbers)]
        return dict(zip(("parameter", "estimate", "low", "high"), columns, strict=True))

    def __str__(self) -> str:
        header = ("parameter", "estimate", "90% from", "to")[: 4 if self.intervals else 2]
        parameters = text_table([row[: len(header)] for row in parameter_rows(self)], header)
        rows = [(name, *row) for name, row in self.observables.items()]
        observables = text_table(rows, ("observable", "seen", "model", "spread", "status"))
        notes = [wrapped("\n".join(self.notes))] if self.notes else []
        chiefdoms = [] if self.chiefdoms is None else [chiefdom_table(self.chiefdoms)]
        return "\n\n".join([parameters, *chiefdoms, observables, *notes, wrapped(self.verdict)])


def parameter_rows(fit: Fit) -> list[tuple]:
    """Return each parameter's name, its estimate and the two ends of its interval, or ``None``s."""
    values = named_values(fit.params)
    return [(k, values[k], *fit.intervals.get(k, (None, None))) for k in SHOWN if k in values]


def named_values(params: AnyParams) -> ParamValues:
    """Return a fitted model's values, under names that mean the same at either depth."""
    values = params.to_dict() | {"n_vertices": params.n_vertices}
    if isinstance(params, TreeParams):
        n_chiefdoms, _, b1, b2 = params.branching
        values |= {"n_chiefdoms": n_chiefdoms, "b0": params.n_labels, "b1": b1, "b2": b2}
        values |= dict(zip(DEEP_SHARES, params.q, strict=True))
    return values


def members_of(chiefdoms: "pd.Series") -> list[list[Any]]:
    return [group.index.tolist() for _, group in chiefdoms.groupby(chiefdoms.to_numpy())]


def chiefdom_table(chiefdoms: "pd.Series") -> str:
    """Lay out each chiefdom's count of labels, and the first few of them."""
    rows = [
        (
            number,
            len(labels),
            quoted(labels[:LABELS_SHOWN]) + ", ..." * (len(labels) > LABELS_SHOWN),
        )
        for number, labels in enumerate(members_of(chiefdoms))
    ]
    return text_table(rows, ("chiefdom", "labels", "among them"))


@dataclass
class FitDraft:
    """An estimate and the results of its checks, which a method fills in as it goes."""

    params: Params
    comparisons: dict[str, Comparison]
    n_visible: int  # the graph's vertices that have an edge
    faults: list[str] = field(default_factory=list)  # ways in which the graph is unlike the model
    notes: list[str] = field(default_factory=list)
    intervals: Intervals = field(default_factory=dict)
    unidentified: list[str] = field(default_factory=list)
    passed: list[str] = field(default_factory=list)  # what was checked beside the observables
    warnings: list[str] = field(default_factory=list)  # about the parameters
    is_weakly_checked: bool = False
    mixing_faults: list[str] = field(default_factory=list)  # these join the faults at the end
    advice: str = ""  # on the faults
    refusal: str = ""  # why no fit was tried; if set, it is given as the verdict

    @property
    def is_credible(self) -> bool:
        """Whether no check found a fault and no observable is missed, so that intervals hold."""
        return not self.faults and not names_with_status(self.comparisons, MISSED)

    def as_fit(self, method: str, seed: int) -> Fit:
        """Return the ``Fit``, with its verdict, and intervals only for identified parameters."""
        unidentified = tuple(name for name in SHOWN if name in self.unidentified)
        identified = [k for k in SHOWN if k in self.intervals and k not in unidentified]
        intervals = {k: tuple(np.array(self.intervals[k]).tolist()) for k in identified}
        other_checks = verdict.on_other_checks(self.faults, self.passed, self.is_weakly_checked)
        lines = (
            verdict.on_observables(self.comparisons, bool(self.faults) or self.is_weakly_checked),
            f"{other_checks} {self.advice}".strip(),
            verdict.on_parameters(bool(intervals), unidentified, self.warnings),
        )
        is_stable = not names_with_status(self.comparisons, UNSTABLE)
        return Fit(
            self.params,
            intervals,
            self.comparisons,
            good=self.is_credible and is_stable and not (self.is_weakly_checked or self.refusal),
            verdict=self.refusal or "\n".join(lines),
            n_invisible=max(0, self.params.n_vertices - self.n_visible),
            method=method,
            seed=seed,
            unidentified=unidentified,
            notes=tuple(self.notes),
        )
