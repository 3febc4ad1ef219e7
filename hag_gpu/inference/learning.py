"""Learns the parameters from the summaries, and turns the errors of that map into joint draws.

This is approximate Bayesian computation with a regression adjustment (Blum and François, 2010).
A draw is the graph's estimate, plus one simulation's error at the scale of the graph's own.
"""

from typing import TYPE_CHECKING

import numpy as np

from hag_gpu.fitting.simulation.space import SHARES
from hag_gpu.inference.regression import THOROUGH, error_scales, predictions, rough_predictions
from hag_gpu.support.arrays import Array

if TYPE_CHECKING:
    import pandas as pd

# The map is learnt on the nearest third of the simulations, within these bounds. Over all of a
# broad prior, it would be too smooth to be right anywhere.
NEAREST_SHARE, MIN_NEAREST_ROWS, MAX_NEAREST_ROWS = 1 / 3, 1000, 3000
MIN_NONZERO_SHARE = 0.02  # a summary that is more often 0, as an empty octave is, teaches nothing
# The summaries whose names begin so are taken as logarithms, after adding this much.
LOGGED = {"seen_vertices": 1.0, "seen_d": 1e-3, "seen_p_c": 1e-3, "conflict_moment": 1e-4}
LOGGED |= {"mixture_share": 1e-3, "mixture_low": 1e-3}
ROOTED = ("seen_kappa_a", "share_valency", "repeats", "clustering")
LOG_OFFSETS = {"b2": 0.0, "omega": 1e-3, "n_vertices": 0.0}  # for the parameters, likewise


def evened(summaries: "pd.DataFrame") -> "pd.DataFrame":
    """Return the summaries on scales where their noise is more even."""
    columns = {}
    for name, values in summaries.items():
        offset = next((x for prefix, x in LOGGED.items() if name.startswith(prefix)), None)
        is_rooted = name.startswith(ROOTED)
        columns[name] = (
            np.log(values + offset) if offset else np.sqrt(values) if is_rooted else values
        )
    return summaries.assign(**columns)


def as_targets(parameters: "pd.DataFrame", seen_vertices: Array) -> Array:
    """Return the parameters on the scales that are learnt. The vertices count per seen one, so
    that the map serves graphs of other sizes too."""
    targets = parameters.astype(float)
    if "n_vertices" in targets:
        targets["n_vertices"] /= np.maximum(seen_vertices, 1)
    logs = {k: np.log(targets[k] + x) for k, x in LOG_OFFSETS.items() if k in targets}
    return targets.assign(**logs).to_numpy()


class LearntMap:
    """The map from summaries to parameters, learnt on the simulations that are most like the graph.

    ``summaries`` has a row for each simulation, and a last one for the graph. ``inputs`` and
    ``estimates`` have the rows of the nearest simulations, and likewise the graph's last.
    """

    def __init__(self, parameters: "pd.DataFrame", summaries: "pd.DataFrame") -> None:
        self.parameters, self.seen_vertices = parameters, summaries["seen_vertices"].iloc[-1]
        targets = as_targets(parameters, summaries["seen_vertices"].to_numpy()[:-1])
        self.lowest, self.highest = targets.min(axis=0), targets.max(axis=0)
        rows = nearest_rows(summaries, targets)
        self.inputs = informative(summaries.iloc[np.append(rows, -1)])
        self.estimates = predictions(self.inputs.to_numpy(), targets[rows], THOROUGH)
        errors = targets[rows] - self.estimates[:-1]
        scale = error_scales(self.estimates, errors)
        self.values = self.estimates[-1] + errors * scale[-1] / scale[:-1]

    def shares_beyond_prior(self) -> "pd.Series":
        """Return, for each parameter, the share of the draws that must be moved into the prior."""
        import pandas as pd

        is_beyond = (self.values < self.lowest) | (self.values > self.highest)
        return pd.Series(is_beyond.mean(axis=0), self.parameters.columns)

    def draws(self) -> "pd.DataFrame":
        """Return a draw of all the parameters for each of the nearest simulations."""
        import pandas as pd

        inside = self.values.clip(self.lowest, self.highest)
        draws = pd.DataFrame(inside, columns=self.parameters.columns)
        for name in LOG_OFFSETS.keys() & set(draws):
            draws[name] = (np.exp(draws[name]) - LOG_OFFSETS[name]).clip(0)
        if "omega" in draws:
            draws["omega"] = draws["omega"].clip(upper=1)
        if "n_vertices" in draws:
            draws["n_vertices"] *= self.seen_vertices
        shares = [name for name in SHARES if name in draws]
        room = self.parameters[shares].sum(axis=1).iloc[0]
        draws[shares] = draws[shares].mul(room / draws[shares].sum(axis=1), axis=0)
        whole = [name for name in ("b2", "n_vertices") if name in draws]
        return draws.round(dict.fromkeys(whole, 0)).astype(dict.fromkeys(whole, np.int64))


def informative(summaries: "pd.DataFrame") -> "pd.DataFrame":
    """Return the summaries that vary among the simulations, ``evened``."""
    simulated = summaries.iloc[:-1]
    varies = ((simulated != 0).mean() >= MIN_NONZERO_SHARE) & (simulated.max() > simulated.min())
    return evened(summaries.loc[:, varies])


def nearest_rows(summaries: "pd.DataFrame", targets: Array) -> Array:
    """Return the simulations whose rough estimates are nearest to the graph's, or all if few."""
    count = int(np.clip(NEAREST_SHARE * len(targets), MIN_NEAREST_ROWS, MAX_NEAREST_ROWS))
    if len(targets) <= count:
        return np.arange(len(targets))
    rough = rough_predictions(informative(summaries).to_numpy(), targets)
    distance = (((rough[:-1] - rough[-1]) / targets.std(axis=0)) ** 2).sum(axis=1)
    return np.sort(np.argsort(distance, kind="stable")[:count])
