"""Comparing the moments of the user's graph with fresh simulations of the fitted model."""

from typing import NamedTuple

import numpy as np

from hag_gpu.fitting.simulation.moments import TINY, Moments
from hag_gpu.fitting.simulation.simulator import SimulatedMoments
from hag_gpu.model.observables import OBSERVABLES
from hag_gpu.model.params import Params

MATCH_TOLERANCE = 0.1  # the relative miss that still counts as a match
MIN_SEEN = 10 * TINY  # a miss in a smaller observable is relative to this instead
CHANCE_DEVIATIONS = 3.0  # chance may explain a miss of up to this many standard deviations
RAREST_HUB = 0.002  # chance may explain a wild hub that only this share of graphs would have
MAX_LOG_FLUCTUATION = np.log(1.5)  # if chance must explain a larger log gap, it is UNSTABLE
# With a wider spread than these, two graphs often differ twofold, and chance would excuse anything.
MAX_LOG_SPREAD, MAX_RELATIVE_SPREAD = 0.4, 1.0
DIVERGENCE_DEVIATIONS, MAX_EXTRA_DIVERGENCE = 4, 0.01  # valencies_fit allows the larger of these
USUAL_REAL_DIVERGENCE = 0.1  # about how much further real valencies are from their fitted law
NOTABLE_RESIZING = 0.02  # a note is given if the model's count of vertices differs by more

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
        return (self.model - self.seen) / max(self.seen, MIN_SEEN)


def names_with_status(comparisons: dict[str, Comparison], *statuses: str) -> list[str]:
    return [name for name, row in comparisons.items() if row.status in statuses]


def wild_mass_range(params: Params) -> tuple[float, float]:
    """Return the least and greatest plausible ratio of the wild vertices' total mark to its mean.
    A few simulations would understate the range: most of the upward swing is one rare hub."""
    from scipy.special import ndtri

    wild = max(params.omega * params.n_vertices, 1.0)
    swing = CHANCE_DEVIATIONS * min(np.sqrt(np.exp(params.sigma**2) / wild), MAX_LOG_SPREAD)
    hub = np.exp(-ndtri(RAREST_HUB / wild) * params.sigma - params.sigma**2 / 2) / wild
    return float(np.exp(-swing)), float(1 + swing + hub)


def explained_by_wild_mass(seen: Moments, simulated: SimulatedMoments) -> list[str]:
    """Return the observables whose miss the wild vertices' random marks could cause. Their total
    moves d_c in proportion, and p_c the same way but by less."""
    low, high = wild_mass_range(simulated.params)
    d_c, p_c = ((seen[name] + TINY) / (simulated.mean[name] + TINY) for name in ("d_c", "p_c"))
    if not low < d_c < high:
        return []
    return ["d_c", "p_c"] if min(1, d_c) < p_c < max(1, d_c) else ["d_c"]


def compare(
    seen: Moments, simulated: SimulatedMoments, follows_model: bool = False
) -> dict[str, Comparison]:
    """Compare each observable with its simulations, and give it a status. If the graph otherwise
    ``follows_model``, a miss that the wild vertices' random marks could cause is not MISSED."""
    excused, comparisons = explained_by_wild_mass(seen, simulated) if follows_model else [], {}
    for name in OBSERVABLES:
        row = Comparison(float(seen[name]), simulated.mean[name], simulated.spread[name], MISSED)
        log_spread, is_near = simulated.spread[f"log_{name}"], abs(row.miss) <= MATCH_TOLERANCE
        log_gap = abs(np.log(row.seen + TINY) - simulated.mean[f"log_{name}"])
        swings = log_spread > MAX_LOG_SPREAD or row.spread > MAX_RELATIVE_SPREAD * row.model
        if not (is_near or log_gap <= CHANCE_DEVIATIONS * log_spread or name in excused):
            status = MISSED
        elif swings or (log_gap > MAX_LOG_FLUCTUATION and not is_near):
            status = UNSTABLE
        else:
            margin = 2 * simulated.standard_error[name] / max(row.seen, MIN_SEEN)
            status = MATCHED if abs(row.miss) + margin <= MATCH_TOLERANCE else CHANCE
        comparisons[name] = row._replace(status=status)
    return comparisons


def extra_divergence_allowed(simulated: SimulatedMoments) -> float:
    spread = simulated.spread["divergence"] / np.sqrt(simulated.miniature.share)
    return max(DIVERGENCE_DEVIATIONS * spread, MAX_EXTRA_DIVERGENCE)


def valencies_fit(seen: Moments, simulated: SimulatedMoments) -> bool:
    """Return whether the valencies are about as near their fitted law as simulated graphs' are."""
    extra = seen["divergence"] - simulated.mean["divergence"]
    return bool(extra <= extra_divergence_allowed(simulated))


def is_too_weak(simulated: SimulatedMoments) -> bool:
    """Return whether the check of the valencies would pass even those of a usual real graph."""
    return bool(extra_divergence_allowed(simulated) > USUAL_REAL_DIVERGENCE)


def moments_fit(seen: Moments, simulated: SimulatedMoments, tolerances: Moments) -> bool:
    """Return whether each of these moments is within its tolerance, plus what chance allows."""
    noise = {k: np.hypot(simulated.spread[k], simulated.standard_error[k]) for k in tolerances}
    return all(
        abs(seen[name] - simulated.mean[name]) <= tolerance + CHANCE_DEVIATIONS * noise[name]
        for name, tolerance in tolerances.items()
    )
