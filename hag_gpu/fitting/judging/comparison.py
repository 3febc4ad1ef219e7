"""What was seen, beside fresh simulations of a fitted model."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from hag_gpu.fitting.simulation.moments import TINY, Moments
from hag_gpu.fitting.simulation.simulator import Outcome
from hag_gpu.model.observables import OBSERVABLES
from hag_gpu.model.params import Params

MATCH_TOLERANCE = 0.1
CHANCE_DEVIATIONS = 3.0
RAREST_HUB = 0.002  # the chance of the heaviest wild vertex that is allowed for
MAX_LOG_FLUCTUATION = np.log(1.5)  # a model that needs more to explain the graph is unstable
# Beyond either, two graphs of the model often differ twofold, and chance would excuse anything.
MAX_LOG_SPREAD, MAX_RELATIVE_SPREAD = 0.4, 1.0
MAX_EXTRA_DIVERGENCE = 0.01  # nats a vertex

MATCHED, CHANCE, UNSTABLE, MISSED = "matched", "within chance", "unstable", "missed"


class Comparison(NamedTuple):
    """One observable: as seen, and its mean and standard deviation under the fitted model."""

    seen: float
    model: float
    spread: float
    status: str

    @property
    def miss(self) -> float:
        """The model's error, relative to what was seen."""
        return (self.model - self.seen) / max(self.seen, 10 * TINY)


def names_with_status(comparisons: dict[str, Comparison], statuses: Collection[str]) -> list[str]:
    return [name for name, row in comparisons.items() if row.status in statuses]


def wild_mass_range(params: Params) -> tuple[float, float]:
    """How far below and above its mean the wild vertices' total mark, and so d_c, can fall.

    A few simulations would understate it: most of the upward swing is one rare hub.
    """
    from scipy.special import ndtri

    wild = max(params.omega * params.n_vertices, 1.0)
    swing = CHANCE_DEVIATIONS * min(np.sqrt(np.exp(params.sigma**2) / wild), MAX_LOG_SPREAD)
    hub = np.exp(-ndtri(RAREST_HUB / wild) * params.sigma - params.sigma**2 / 2) / wild
    return float(np.exp(-swing)), float(1 + swing + hub)


def explained_by_chance(seen: Moments, outcome: Outcome) -> list[str]:
    """A heavier wild mass raises d_c, and p_c by less."""
    low, high = wild_mass_range(outcome.params)
    d_c, p_c = ((seen[name] + TINY) / (outcome.mean[name] + TINY) for name in ("d_c", "p_c"))
    if not low < d_c < high:
        return []
    return ["d_c", "p_c"] if (p_c - 1) * (d_c - p_c) > 0 else ["d_c"]


def compare(seen: Moments, outcome: Outcome, follows_model: bool = False) -> dict[str, Comparison]:
    """``follows_model`` says that the valencies do, so that chance may explain a miss."""
    excused, comparisons = explained_by_chance(seen, outcome) if follows_model else [], {}
    for name in OBSERVABLES:
        row = Comparison(float(seen[name]), outcome.mean[name], outcome.spread[name], MISSED)
        log_spread = outcome.spread[f"log_{name}"]
        gap = abs(np.log(row.seen + TINY) - outcome.mean[f"log_{name}"])
        could_be = abs(row.miss) <= MATCH_TOLERANCE or gap <= CHANCE_DEVIATIONS * log_spread
        swings = log_spread > MAX_LOG_SPREAD or row.spread > MAX_RELATIVE_SPREAD * row.model
        if not could_be and name not in excused:
            status = MISSED
        elif swings or (gap > MAX_LOG_FLUCTUATION and abs(row.miss) > MATCH_TOLERANCE):
            status = UNSTABLE
        else:
            margin = 2 * outcome.standard_error[name] / max(row.seen, 10 * TINY)
            status = MATCHED if abs(row.miss) + margin <= MATCH_TOLERANCE else CHANCE
        comparisons[name] = row._replace(status=status)
    return comparisons


def valencies_fit(seen: Moments, outcome: Outcome) -> bool:
    """Whether the histogram is about as near to the fitted law as those of simulated graphs."""
    spread = outcome.spread["divergence"] / np.sqrt(outcome.miniature.share)
    allowed = outcome.mean["divergence"] + max(4 * spread, MAX_EXTRA_DIVERGENCE)
    return bool(seen["divergence"] <= allowed)


def moments_fit(seen: Moments, outcome: Outcome, scales: Moments) -> bool:
    """Whether each moment that was to be matched is within chance, or within its tolerable miss."""
    noise = {name: np.hypot(outcome.spread[name], outcome.standard_error[name]) for name in scales}
    return all(
        abs(seen[name] - outcome.mean[name]) <= scale + CHANCE_DEVIATIONS * noise[name]
        for name, scale in scales.items()
    )
