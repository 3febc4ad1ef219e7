"""The result of ``posterior``."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from hag_gpu.graph.tables import Tabular, text_table
from hag_gpu.inference.figure import draws_figure, surprise_figure
from hag_gpu.inference.plausibility import Outliers
from hag_gpu.support.wording import wrapped

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False)
class Posterior(Tabular):
    """What a graph says of the parameters, given a prior. As a table, it has a row for each.

    Attributes
    ----------
    is_plausible : bool
        Whether the graph is like the simulated ones. If not, there are no intervals and no draws.
    intervals : dict
        The central 90% of the draws, for each parameter that is not held, and for ``n_vertices``,
        which counts the vertices that have no edge too.
    draws : pandas.DataFrame
        Joint draws of those, one to a row. There are at most 3,000.
    table : pandas.DataFrame
        The simulations, as the rows of a sweep. Save it as Parquet or CSV, and give it as
        ``simulations`` for another graph of the same kind.
    prior : dict
        In words, the law of each parameter that is not held; or its range, if a table was given.
    held : dict
        The parameters that have one value in every simulation.
    outlying : tuple of str
        The summaries in which the graph is unlike the simulations, the most surprising first.
    verdict : str
        Whether the intervals can be trusted, and why.
    seed : int
        The seed, which gives the same simulations again.

    Examples
    --------
    >>> import hag_gpu as hag
    >>> graph = hag.generate(hag.PRESETS["typical"].replace(b0=4, b1=4, sigma=1), seed=1).graph
    >>> post = hag.posterior(graph, b2=25, simulations=500)
    >>> list(post.draws)
    ['q0', 'q1', 'q2', 'phi', 'sigma', 'omega', 'n_vertices']
    """

    is_plausible: bool
    intervals: dict[str, tuple[float, float]]
    draws: "pd.DataFrame" = field(repr=False)
    table: "pd.DataFrame" = field(repr=False)
    prior: dict[str, str] = field(repr=False)
    held: dict[str, float] = field(repr=False)
    outlying: tuple[str, ...]
    verdict: str
    seed: int
    _outliers: Outliers | None = field(repr=False)

    def to_dict(self) -> dict[str, Any]:
        """Return the attributes as plain values, with the draws' medians in place of the frames.

        Returns
        -------
        dict
            What ``hag posterior --json`` prints.

        Examples
        --------
        >>> import hag_gpu as hag
        >>> graph = hag.generate(hag.PRESETS["typical"].replace(b0=4, b1=4, sigma=1), seed=1).graph
        >>> hag.posterior(graph, b2=25, simulations=500).to_dict()["held"]
        {'b2': 25, 'root_agreement': 1.0}
        """
        return {
            "is_plausible": self.is_plausible,
            "medians": {name: median for name, median, *_ in rows_of(self) if median is not None},
            "intervals": {name: list(ends) for name, ends in self.intervals.items()},
            "prior": dict(self.prior),
            "held": dict(self.held),
            "outlying": list(self.outlying),
            "verdict": self.verdict,
            "n_simulations": len(self.table),
            "seed": self.seed,
        }

    def plot(self) -> "Figure":
        """Draw the posterior over the prior, for each parameter and for each pair.

        For a graph that is not plausible, it shows how surprising each summary is instead.

        Returns
        -------
        matplotlib.figure.Figure
            A new figure, which ``savefig`` writes.

        Raises
        ------
        BackendError
            The ``plot`` extra is not installed.

        Examples
        --------
        >>> import hag_gpu as hag
        >>> graph = hag.generate(hag.PRESETS["typical"].replace(b0=4, b1=4, sigma=1), seed=1).graph
        >>> figure = hag.posterior(graph, b2=25, simulations=500).plot()
        >>> figure.axes[0].has_data()
        True
        """
        if self.is_plausible:
            return draws_figure(self.draws, self.table, self.intervals)
        return surprise_figure(self._outliers, self.verdict)

    def _columns(self) -> dict[str, Any]:
        import pyarrow as pa

        name, *numbers = zip(*rows_of(self), strict=True)
        columns = [pa.array(name), *(pa.array(column, pa.float64()) for column in numbers)]
        return dict(zip(("parameter", "median", "low", "high"), columns, strict=True))

    def __str__(self) -> str:
        header = ("parameter", "median", "90% from", "to")[: 4 if self.is_plausible else 1]
        rows = [(*row[: len(header)], self.prior.get(row[0], "")) for row in rows_of(self)]
        return f"{text_table(rows, (*header, 'prior'))}\n\n{wrapped(self.verdict)}"


def rows_of(post: Posterior) -> list[tuple]:
    """Return each parameter's name, its median and the two ends of its interval, or ``None``s."""
    if not post.is_plausible:
        return [(name, None, None, None) for name in post.prior]
    medians = {k: x.quantile(0.5, "nearest").item() for k, x in post.draws.items()}
    return [(name, medians[name], *ends) for name, ends in post.intervals.items()]
