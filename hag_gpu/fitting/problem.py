"""The problem of fitting one graph: what it shows, what is held or free, and where to start.

A *rate* is the half-edges that a vertex with the median mark expects at one level of the tree. The
*moments* include d_a and d_c, a vertex's mean agreement and conflict edges, and p_c, the share of
vertices with a conflict edge. A *held* parameter is fixed, by the user or by an assumption.
"""

import numpy as np

from hag_gpu.fitting.chiefdoms.inwardness import INWARDNESS
from hag_gpu.fitting.chiefdoms.model import ChiefdomParams, landing_chances, with_conflicts
from hag_gpu.fitting.likelihood.histogram import ClanGuess
from hag_gpu.fitting.likelihood.moments import GraphMoments
from hag_gpu.fitting.likelihood.sizes import LabelSizes
from hag_gpu.fitting.paper.solving import conflict_fit, with_rates
from hag_gpu.fitting.simulation.miniature import same_label_share
from hag_gpu.fitting.simulation.moments import TINY, Moments
from hag_gpu.fitting.simulation.simulator import Simulator
from hag_gpu.fitting.simulation.space import DEEP_SHARES, SHARES
from hag_gpu.measurement.survey import Survey
from hag_gpu.model.odds import expit
from hag_gpu.model.params import Params
from hag_gpu.model.params_format import ParamValues
from hag_gpu.model.presets import MINIMAL_PARAMS
from hag_gpu.support.arrays import Array
from hag_gpu.support.errors import ParameterError

ESTIMATED = ("b2", *SHARES, "phi", "sigma", "omega")
MAX_WASTE = 15  # a search starts with at most this many half-edges for each one in the graph
LOOP_ALLOWANCE = 1.5  # a first guess at half-edges per agreement edge's end, as some are lost
COLLAPSED = "Each pair counts once, so the graph is compared with collapsed model graphs."
NO_WILDNESS = "With no conflict edge, nothing tells of wild vertices or root edges."


def unheld(held: ParamValues) -> list[str]:
    """Return the parameters that are left to estimate. A held b1 gives b2, by the tribes' size."""
    return [x for x in ESTIMATED if x not in held and not (x == "b2" and "b1" in held)]


class FitProblem:
    """Holds a graph's moments (``seen``), its labels' sizes, and the held and free parameters.
    Given a ``chiefdom`` for each label, its models are ``ChiefdomParams``."""

    def __init__(
        self, survey: Survey, held: ParamValues, seed: int, chiefdom: Array | None = None
    ) -> None:
        self.survey, self.seed, self.simple = survey, seed, not survey.records_multiplicities
        self.notes = [COLLAPSED] if self.simple else []
        self.sizes = LabelSizes(survey, held, chiefdom)
        self.chiefdom_sizes = () if chiefdom is None else tuple(np.bincount(chiefdom).tolist())
        self.shares = DEEP_SHARES if self.chiefdom_sizes else SHARES
        # First guess: a clan's size is the square root of a tribe's, and clans make half its edges.
        clans = ClanGuess(held.get("b2", round(np.median(self.sizes.visible) ** 0.5)), share=0.5)
        self.moments = GraphMoments(survey, self.sizes.visible, clans, chiefdom)
        self.seen = self.moments.seen()
        self.assumed = {k: x for k, x in self.assumptions(held).items() if k not in held}
        self.held = self.assumed | held
        self.free = unheld(self.held) + ["q_chiefdom"] * bool(self.chiefdom_sizes)

    def assumptions(self, held: ParamValues) -> ParamValues:
        """Return the values to assume if the graph lacks a kind of edge, and add a note of it."""
        if not self.seen["d_c"]:
            self.notes.append(NO_WILDNESS)
            return {"omega": 0.0} | ({} if {"q1", "q2"} <= held.keys() else {"q0": 0.0})
        if not self.seen["d_a"] and not held.keys() & SHARES:
            self.notes.append("With no agreement edge, every half-edge pairs above the tribes.")
            root = {} if self.chiefdom_sizes else {"q0": 1.0}
            return root | {"q1": 0.0, "q2": 0.0, "b2": 1, "root_agreement": 0.0}
        return {}

    def resting_on_assumptions(self) -> list[str]:
        """Return the parameters that were assumed, and those that are relative to an assumed q0."""
        names = {*self.assumed, *([*SHARES, "phi"] if "q0" in self.assumed else [])}
        return [name for name in (*self.assumed, *self.free) if name in names]

    def seen_among(self, n_vertices: int) -> Moments:
        """Return the graph's moments, with d_a, d_c and p_c averaged over this many vertices."""
        listed = self.sizes.listed.sum()
        means = {k: self.seen[k] * listed / n_vertices for k in ("d_a", "d_c", "p_c")}
        return self.seen | means | {f"log_{k}": np.log(x + TINY) for k, x in means.items()}

    def starting_model(
        self, sizes: Array, clans: ClanGuess, sigma: float, omega: float, root: float, rest: float
    ) -> Params:
        """Return a model to search from, with the held values in place. ``root`` is the root's
        rate, and ``rest`` that of tribe and clan together. Extreme guesses are clipped."""
        shape = MINIMAL_PARAMS.replace(b2=clans.size, sigma=sigma, omega=omega, simple=self.simple)
        guess = with_rates(shape, root + 1e-6, (1 - clans.share) * rest, clans.share * rest)
        guess = self.with_chiefdoms(guess, sizes) if self.chiefdom_sizes else guess
        valency = (self.seen["d_a"] + self.seen["d_c"]) / np.exp(self.seen["log_occupied"])
        highest_phi = np.log(MAX_WASTE * valency) - self.held.get("sigma", sigma) ** 2 / 2
        if self.held.get("phi", -np.inf) > highest_phi + np.log(MAX_WASTE):
            raise ParameterError(
                f"phi = {self.held['phi']:g} gives far more half-edges than this graph has. "
                "Lower phi or sigma, or let the fit estimate them."
            )
        guess = guess.replace(phi=min(guess.phi, highest_phi), omega=np.clip(omega, 0.005, 0.9))
        held = {k: x for k, x in self.held.items() if k not in ("b0", "b1", "tribe_sizes")}
        loose = {name: getattr(guess, name) + 1e-9 for name in self.shares if name not in held}
        room = max(0.0, 1 - sum(held.get(name, 0.0) for name in SHARES))
        shares = {name: room * q / sum(loose.values()) for name, q in loose.items()}
        return self.sizes.for_search(guess.replace(**shares, **held), sizes)

    def with_chiefdoms(self, guess: Params, sizes: Array) -> Params:
        """Share a guess's conflict edges between root and chiefdoms, as the graph's are shared."""
        conflicts, inward = guess.q0 * (1 - same_label_share(sizes)), expit(self.seen[INWARDNESS])
        deep = ChiefdomParams.of(guess, self.chiefdom_sizes)
        chances = landing_chances(sizes, self.chiefdom_sizes)
        return with_conflicts(deep, conflicts * (1 - inward), conflicts * inward, chances)

    def guess_from_degrees(self, sizes: Array) -> Params:
        """Return a starting model from d_a, d_c, p_c and the spread of the log valencies alone."""
        seen, clans = self.seen_among(int(sizes.sum())), self.moments.clans
        sigma = self.held.get("sigma", float(np.clip(seen["valency_spread"], 0.1, 2.5)))
        across = 1 - same_label_share(sizes)
        omega, root = conflict_fit(seen["d_c"], seen["p_c"], sigma, across, reach=across)
        rest = LOOP_ALLOWANCE * seen["d_a"] * np.exp(-(sigma**2) / 2)
        moderate = float(np.clip(omega, 0.05, 0.9))
        root *= omega * (2 - omega) / (moderate * (2 - moderate))  # so that d_c stays
        return self.starting_model(sizes, clans, sigma, moderate, root, rest)

    def simulator(self, start: Params, sizes: Array, *, likelihood: bool) -> Simulator:
        """Return a simulator of the moments, adding the maximum-likelihood estimates if asked."""
        backend, moments = self.survey.backend, self.moments
        to_moments = moments.with_likelihood if likelihood else moments.without_likelihood
        return Simulator(backend, start, sizes, self.seed, moments.summarise, to_moments)
