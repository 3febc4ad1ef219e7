"""The result of ``classify``, and its score against the truth."""

import textwrap
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from hag_gpu.classification.conflicts import TAME, UNDECIDED, WILD
from hag_gpu.classification.predictors import Predictor
from hag_gpu.classification.rapid import STEPS
from hag_gpu.generation.forest import given_flags
from hag_gpu.graph.tables import Named, Tabular, text_table
from hag_gpu.measurement.survey import AGREEMENT, CONFLICT, Survey
from hag_gpu.model import checks
from hag_gpu.model.params import AnyParams
from hag_gpu.support.arrays import Array

VERDICTS = {"wild": WILD, "tame": TAME, "unclassified": UNDECIDED}


@dataclass(frozen=True, eq=False)
class Score(Tabular):
    """The accuracy of a classification, against the true states.

    Attributes
    ----------
    confusion : array of shape (2, 3)
        Rows are truly wild and truly tame; columns are classified wild, classified tame and not
        classified.
    precision : float
        The share of those classified wild that are wild; 1 if there are none.
    recall : float
        The share of wild vertices that were classified wild; 1 if there are none.
    errors : int
        The number of vertices that are wrong or not classified.

    Examples
    --------
    >>> import hag_gpu as hag
    >>> params = hag.PRESETS["typical"].replace(b0=5, b1=4)
    >>> sample = hag.generate(params, seed=1)
    >>> print(hag.classify(sample.graph, params).score(sample.truth))
                called wild  called tame  unclassified
    truly wild           13            0             0
    truly tame            0          124             0
    precision 100.00%, recall 100.00%
    """

    confusion: Array
    precision: float
    recall: float
    errors: int

    def to_dict(self) -> dict[str, Any]:
        """Return every attribute, as plain values.

        Returns
        -------
        dict
            The attributes by name, ready for JSON.

        Examples
        --------
        >>> import hag_gpu as hag
        >>> params = hag.PRESETS["typical"].replace(b0=5, b1=4)
        >>> sample = hag.generate(params, seed=1)
        >>> list(hag.classify(sample.graph, params).score(sample.truth).to_dict())
        ['confusion', 'precision', 'recall', 'errors']
        """
        return vars(self) | {"confusion": self.confusion.tolist()}

    def _columns(self) -> dict[str, Any]:
        truth = {"truth": np.array(["wild", "tame"])}
        return truth | dict(zip(VERDICTS, self.confusion.T, strict=True))

    def __str__(self) -> str:
        rows = zip(("truly wild", "truly tame"), *self.confusion.T, strict=True)
        table = text_table(rows, ("", "called wild", "called tame", "unclassified"))
        return f"{table}\nprecision {self.precision:.2%}, recall {self.recall:.2%}"


@dataclass(frozen=True, eq=False)
class Classification(Tabular):
    """A verdict on every vertex. Its table has one row a vertex.

    Attributes
    ----------
    state : array of int
        1 wild, 0 tame, -1 not classified.
    p_wild, log_odds : array of float
        The chance of being wild: calibrated for ``"bp"``, and the logistic predictor's for
        ``"rapid"``.
    params, method
        The model and the method that were used.
    warning : str or None
        Why the result should not be trusted, or ``None``.
    converged, rounds
        For ``"bp"``, whether the messages settled, and after how many rounds.
    label_omega : array of float, or None
        For ``"bp"``, the wildness rate of each label in ascending order of label.
    step : array of int, or None
        For ``"rapid"``, what decided each vertex, as a position in ``STEPS``.
    predictor : named tuple, or None
        For ``"rapid"``, the coefficients of the logistic predictor.

    Examples
    --------
    >>> import hag_gpu as hag
    >>> params = hag.PRESETS["typical"].replace(b0=5, b1=4)
    >>> sample = hag.generate(params, seed=1)
    >>> result = hag.classify(sample.graph, params)
    >>> list(result.to_pandas().columns)
    ['vertex', 'label', 'state', 'p_wild', 'agreement_valency', 'conflict_valency']
    """

    STEPS = STEPS

    state: Array = field(repr=False)
    p_wild: Array = field(repr=False)
    log_odds: Array = field(repr=False)
    params: AnyParams
    method: str
    warning: str | None
    _survey: Survey = field(repr=False)
    converged: bool = True
    rounds: int = 0
    label_omega: Array | None = field(default=None, repr=False)
    step: Array | None = field(default=None, repr=False)
    predictor: Predictor | None = None
    _is_unfounded: bool = field(default=False, repr=False)

    def score(self, truth: Any, on: str = "conflict") -> Score:
        """Compare with the truth, on the ``"conflict"`` vertices or on their ``"two_core"``.

        Parameters
        ----------
        truth
            A sample's ``truth``, or a wild flag for each vertex.
        on : {"conflict", "two_core"}
            The vertices to count.

        Returns
        -------
        Score
            The confusion matrix, precision and recall.

        Raises
        ------
        InputError
            The truth is not one flag a vertex.

        Examples
        --------
        >>> import hag_gpu as hag
        >>> params = hag.PRESETS["typical"].replace(b0=5, b1=4)
        >>> sample = hag.generate(params, seed=1)
        >>> hag.classify(sample.graph, params).score(sample.truth, on="two_core").confusion.shape
        (2, 3)
        """
        survey, backend = self._survey, self._survey.backend
        wild = given_flags(backend, getattr(truth, "wild", truth), len(self.state))
        if checks.one_of("on", on, ("conflict", "two_core")) == "conflict":
            judged = survey.valency[:, CONFLICT] > 0
        else:
            judged = backend.two_core(*survey.conflicts.ends, len(self.state))
        called_as = [self.state == code for code in VERDICTS.values()]
        truly = judged & wild, judged & ~wild
        confusion = np.array([[backend.count_flags(x & y) for y in called_as] for x in truly])
        hits, called, actual = confusion[0, 0], confusion[:, 0].sum(), confusion[0].sum()
        return Score(
            confusion,
            precision=float(hits / called) if called else 1.0,
            recall=float(hits / actual) if actual else 1.0,
            errors=int(confusion.sum() - hits - confusion[1, 1]),
        )

    def to_dict(self) -> dict[str, Any]:
        """Return a summary as plain values. It counts only the vertices with a conflict edge.

        Returns
        -------
        dict
            What ``hag classify --json`` prints. If the model was fitted and the fit does not vouch
            for it, ``expected_errors`` is half of those vertices, as it would be for guesses.

        Examples
        --------
        >>> import hag_gpu as hag
        >>> params = hag.PRESETS["typical"].replace(b0=5, b1=4)
        >>> sample = hag.generate(params, seed=1)
        >>> hag.classify(sample.graph, params).to_dict()["n_conflict_vertices"]
        137
        """
        backend = self._survey.backend
        judged = backend.flagged(self._survey.valency[:, CONFLICT] > 0)
        state, p_wild = self.state[judged], self.p_wild[judged]
        summary: dict[str, Any] = {"method": self.method, "n_conflict_vertices": len(state)}
        for name, code in VERDICTS.items():
            summary[f"n_{name}"] = backend.count_flags(state == code)
        if self.step is None:
            errors = float(backend.xp.where(state == WILD, 1 - p_wild, p_wild).sum())
            errors = max(errors, len(state) / 2) if self._is_unfounded else errors
            summary.update(expected_errors=errors, converged=self.converged, rounds=self.rounds)
        else:
            counts = backend.count_values(self.step, len(STEPS)).tolist()
            summary["steps"] = dict(zip(STEPS[1:], counts[1:], strict=True))
        return summary | {"warning": self.warning, "params": self.params.to_dict()}

    def _columns(self) -> dict[str, Any]:
        steps = {} if self.step is None else {"step": Named(np.array(STEPS, object), self.step)}
        return self._survey.vertices.columns(
            state=self.state,
            p_wild=self.p_wild,
            agreement_valency=self._survey.valency[:, AGREEMENT],
            conflict_valency=self._survey.valency[:, CONFLICT],
            **steps,
        )

    def summary(self) -> str:
        """Return the counts as text.

        Returns
        -------
        str
            A line for each count.

        Examples
        --------
        >>> import hag_gpu as hag
        >>> params = hag.PRESETS["typical"].replace(b0=5, b1=4)
        >>> sample = hag.generate(params, seed=1)
        >>> hag.classify(sample.graph, params).summary().splitlines()[0]
        'method: bp'
        """
        summary = self.to_dict()
        steps = summary.pop("steps", {})
        rows = [(name, x) for name, x in summary.items() if isinstance(x, int | float)]
        rows += [(f"decided by {k}", n) for k, n in steps.items() if k != "unclassified" and n]
        return f"method: {self.method}\n{text_table(rows)}"

    def __str__(self) -> str:
        text = self.summary()
        return f"{text}\n\n{textwrap.fill(self.warning, 100)}" if self.warning else text
