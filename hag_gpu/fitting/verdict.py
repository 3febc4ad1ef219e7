"""What a fitted model reproduces and what it does not, in plain words."""

from typing import NamedTuple

import numpy as np

from hag_gpu.fitting.calibration import Outcome
from hag_gpu.fitting.moments import TINY, Moments
from hag_gpu.model.observables import MEANINGS, OBSERVABLES
from hag_gpu.model.params import Params

TOLERANCE = 0.1
MEAN_DOUBT = 0.4  # two standard errors of the replicates' mean, in standard deviations
FEWEST_VERTICES = 50
CHANCE_DEVIATIONS = 3.0
RAREST_HUB, LARGEST_HUB = 0.002, 2.0  # a chance, and a multiple of the wild vertices' mean total
NOISIEST = 0.3  # a spread of the logarithm beyond which "chance" would excuse anything
MOST_EXTRA_DIVERGENCE = 0.01

MATCHED, CHANCE, MISSED = "matched", "within chance", "missed"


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


def luck_of_the_wild(params: Params) -> tuple[float, float]:
    """How far below and above its mean the wild vertices' total mark, and so d_c, can fall.

    A few simulations would understate it: most of the upward swing is one rare hub.
    """
    from scipy.special import ndtri

    wild = max(params.omega * params.n_vertices, 1.0)
    swing = CHANCE_DEVIATIONS * min(np.sqrt(np.exp(params.sigma**2) / wild), NOISIEST)
    hub = np.exp(-ndtri(RAREST_HUB / wild) * params.sigma - params.sigma**2 / 2) / wild
    return float(np.exp(-swing)), float(1 + swing + min(hub, LARGEST_HUB))


def compare(seen: Moments, outcome: Outcome, lawful: bool = False) -> dict[str, Comparison]:
    """``lawful`` says that the valencies follow the model, so that its luck may excuse a miss."""
    least, most = luck_of_the_wild(outcome.params) if lawful else (1.0, 1.0)
    ratio = {
        name: (seen[name] + TINY) / (max(outcome.mean[name], 0) + TINY) for name in OBSERVABLES
    }
    by_luck = {"d_c": least < ratio["d_c"] < most}
    by_luck["p_c"] = by_luck["d_c"] and (ratio["p_c"] - 1) * (ratio["d_c"] - ratio["p_c"]) > 0
    comparisons = {}
    for name in OBSERVABLES:
        row = Comparison(
            float(seen[name]), max(outcome.mean[name], 0), outcome.spread[name], MISSED
        )
        gap = abs(np.log(row.seen + TINY) - outcome.mean[f"log_{name}"])
        by_chance = gap <= CHANCE_DEVIATIONS * min(outcome.spread[f"log_{name}"], NOISIEST)
        doubt = MEAN_DOUBT * row.spread / max(row.seen, 10 * TINY)
        if abs(row.miss) + doubt <= TOLERANCE:
            row = row._replace(status=MATCHED)
        elif abs(row.miss) <= TOLERANCE or by_chance or by_luck.get(name):
            row = row._replace(status=CHANCE)
        comparisons[name] = row
    return comparisons


def valencies_fit(seen: Moments, outcome: Outcome, share: float) -> bool:
    """Whether the histogram is about as near to the fitted law as those of simulated graphs."""
    spread = outcome.spread["divergence"] / np.sqrt(share)
    allowed = outcome.mean["divergence"] + max(4 * spread, MOST_EXTRA_DIVERGENCE)
    return bool(seen["divergence"] <= allowed)


def too_few(visible: int) -> list[str]:
    few = visible < FEWEST_VERTICES
    return [f"Only {visible} vertices have an edge: too few to tell much."] if few else []


def in_words(comparisons: dict[str, Comparison], faults: list[str], notes: list[str]) -> str:
    missed = [name for name, row in comparisons.items() if row.status == MISSED]
    if missed:
        sentences = [f"Poor fit: the model does not reproduce {', '.join(missed)}."]
    elif faults:
        sentences = ["Partial fit: the model gives the four observables, but not all else."]
    else:
        sentences = ["Good fit: the model gives all four observables, to 10% or within chance."]
    for name, row in comparisons.items():
        if row.status != MATCHED:
            size = f"{abs(row.miss):.0%} " if row.seen else ""
            excuse = ", which chance can explain" if row.status == CHANCE else ""
            sentences.append(
                f"The {MEANINGS[name]} ({name}) is {row.seen:.3g} and the model gives "
                f"{row.model:.3g} ± {row.spread:.2g}: "
                f"{size}{'higher' if row.miss > 0 else 'lower'}{excuse}."
            )
    return " ".join(sentences + faults + notes)
