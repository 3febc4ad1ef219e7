"""The default fit: the likelihood of the valencies, finished and checked by simulation."""

from dataclasses import replace
from typing import Any

import numpy as np

from hag_gpu.arrays import Array
from hag_gpu.errors import ParameterError
from hag_gpu.fitting.calibration import REPLICATES, Calibration, Outcome, Simulator, outcome_of
from hag_gpu.fitting.likelihood import CLAN_SHARE
from hag_gpu.fitting.miniature import same_label_share
from hag_gpu.fitting.moments import LIKELIHOOD_MOMENTS, TINY, GraphMoments
from hag_gpu.fitting.result import Findings
from hag_gpu.fitting.sizes import LabelSizes
from hag_gpu.fitting.solving import conflict_fit, with_rates
from hag_gpu.fitting.space import SHARES, Space, expit
from hag_gpu.fitting.verdict import MATCHED, compare, too_few, valencies_fit
from hag_gpu.measurement.survey import Survey
from hag_gpu.model.observables import OBSERVABLES
from hag_gpu.model.params import Params

ESTIMATED = ("b2", "q0", "q1", "q2", "phi", "sigma", "omega")
TRIBES = ("b0", "b1", "tribe_sizes")
USUAL_CLAN_SIZE = 25
MOST_SIGMA = 3.5
LARGE_GRAPH = 5000
MOST_WASTE = 15  # half-edges drawn for each one seen, at the start of a search
RESIZE_BEYOND = 0.05
BRIEF_PAIRS, BRIEF_REPLICATES = 5e5, 8
OBSERVABLE_SCALES = {f"log_{name}": 0.02 for name in OBSERVABLES}
THINNED = (
    "root_agreement was lowered to {:.3g}: with every root edge that lands inside a tribe kept, "
    "as in the paper's model, the agreement graph cannot be matched."
)


class GraphFit:
    def __init__(self, survey: Survey, held: dict[str, Any], seed: int) -> None:
        self.backend, self.seed, self.held = survey.backend, seed, dict(held)
        self.simple = not survey.records_multiplicities
        self.sizes = LabelSizes(survey, held)
        usual = int(np.clip(np.median(self.sizes.visible), 1, USUAL_CLAN_SIZE))
        self.clan_size = held.get("b2", usual)
        self.moments = GraphMoments(survey, self.clan_size)
        self.seen = self.moments.seen
        self.notes = self.hold_what_cannot_be_seen()
        self.free = [name for name in ESTIMATED if name not in self.held]

    def hold_what_cannot_be_seen(self) -> list[str]:
        notes = []
        if self.simple:
            notes.append(
                "The graph repeats no pair, so it is compared with collapsed model graphs."
            )
        if not self.seen["d_c"]:
            notes.append("With no conflict edge, nothing tells of wild vertices or of root edges.")
            self.held.setdefault("omega", 0.0)
            if not {"q1", "q2"} <= self.held.keys():
                self.held.setdefault("q0", 0.0)
        if not self.seen["d_a"] and not self.held.keys() & SHARES:
            notes.append("With no agreement edge, every half-edge is given to the root.")
            whole_root = {"q0": 1.0, "q1": 0.0, "q2": 0.0, "b2": 1, "root_agreement": 0.0}
            self.held = whole_root | self.held
        return notes

    def model(self, sizes: Array, sigma: float, omega: float, root: float, rest: float) -> Params:
        """A starting point, with the held values in place. A search copies it often, so it has
        only the largest tribe, which bounds the clans; the simulator knows them all."""
        shape = Params(1, 1, self.clan_size, 0, 0, 1, 0, sigma, omega, simple=self.simple)
        shape = shape.replace(tribe_sizes=[sizes.max()])
        guess = with_rates(shape, root + 1e-6, (1 - CLAN_SHARE) * rest, CLAN_SHARE * rest)
        valency = (self.seen["d_a"] + self.seen["d_c"]) / np.exp(self.seen["log_occupied"])
        highest_phi = np.log(MOST_WASTE * valency) - self.held.get("sigma", sigma) ** 2 / 2
        if self.held.get("phi", -np.inf) > highest_phi + np.log(MOST_WASTE):
            raise ParameterError(
                f"phi = {self.held['phi']:g} gives far more half-edges than this graph has. "
                "Lower phi or sigma, or let the fit estimate them."
            )
        guess = guess.replace(phi=min(guess.phi, highest_phi), omega=np.clip(omega, 0.005, 0.9))
        held = {name: value for name, value in self.held.items() if name not in TRIBES}
        loose = {name: getattr(guess, name) + 1e-9 for name in SHARES if name not in held}
        room = max(0.0, 1 - sum(held.get(name, 0.0) for name in SHARES))
        return guess.replace(
            **{k: room * q / sum(loose.values()) for k, q in loose.items()}, **held
        )

    def simulator(self, start: Params, sizes: Array, likelihood: bool = True) -> Simulator:
        moments = self.moments.with_likelihood if likelihood else self.moments.plain
        return Simulator(self.backend, start, sizes, self.seed, self.moments.summarise, moments)

    def calibration(
        self, start: Params, sizes: Array, free: list[str], scales: dict[str, float]
    ) -> Calibration:
        likelihood = not scales.keys().isdisjoint(LIKELIHOOD_MOMENTS)
        simulator = self.simulator(start, sizes, likelihood)
        # The estimates from a small graph are mostly luck, which more steps would only chase.
        steps = np.sqrt(self.sizes.visible.sum() / 2) if likelihood else np.inf
        return Calibration(simulator, Space(start, free), self.seen, scales).search(steps)

    def likelihood_scales(self) -> dict[str, float]:
        scales = dict.fromkeys(LIKELIHOOD_MOMENTS, 0.02) | {"sigma": 0.005}
        if not self.seen["d_c"]:
            del scales["conflict_rate"], scales["omega"]
        if self.simple:
            shape = {"log_valency": 0.01, "valency_spread": 0.005, "log_visible_d_a": 0.01}
            return scales | shape | {"kappa_a": 0.003}
        return scales | {"distinct": 0.003} | ({"kappa_a": 0.003} if "b2" in self.free else {})

    def by_likelihood(self) -> Findings:
        x, sizes = self.moments.estimate, self.sizes.with_invisible(self.moments.visible)
        root = np.exp(x[1]) / max(1 - same_label_share(sizes), 0.1)
        start = self.model(sizes, min(np.exp(x[2]), MOST_SIGMA), expit(x[3]), root, np.exp(x[0]))
        calibration = self.calibration(start, sizes, self.free, self.likelihood_scales())
        resized = self.sizes.with_invisible(np.exp(calibration.here["log_occupied"]))
        if abs(resized.sum() / sizes.sum() - 1) > RESIZE_BEYOND:
            start = calibration.space.params(calibration.x).replace(tribe_sizes=[resized.max()])
            calibration = self.calibration(start, resized, self.free, self.likelihood_scales())
        outcome = calibration.conclude()

        sizes = self.sizes.with_invisible(np.exp(outcome.mean["log_occupied"]))
        low, high = (round(sizes.sum() * end) for end in outcome.intervals["n_vertices"])
        params = self.sizes.tidied(outcome.params, sizes, high - low)
        ends = (
            min(max(low, int(self.sizes.visible.sum())), params.n_vertices),
            max(high, params.n_vertices),
        )
        outcome = replace(
            outcome, params=params, intervals=outcome.intervals | {"n_vertices": ends}
        )
        return self.findings(outcome, calibration.simulator.share)

    def guess_from_degrees(self, sizes: Array) -> Params:
        sigma = self.held.get("sigma", float(np.clip(self.seen["valency_spread"], 0.1, 2.5)))
        across = 1 - same_label_share(sizes)
        omega, root = conflict_fit(self.seen["d_c"], self.seen["p_c"], sigma, across, reach=across)
        rest = 1.5 * self.seen["d_a"] * np.exp(-(sigma**2) / 2)
        return self.model(sizes, sigma, float(np.clip(omega, 0.05, 0.9)), root, rest)

    def by_observables(self) -> Findings:
        """For a graph that is not of the model: a twin that is at least alike in the four."""
        sizes = self.sizes.listed_or_held()
        self.seen = self.seen_among(int(sizes.sum()))
        scales = OBSERVABLE_SCALES | {"valency_spread": 0.15}
        best = self.calibration(self.guess_from_degrees(sizes), sizes, self.free, scales)
        notes = []
        too_open = best.here["kappa_a"] < 0.95 * self.seen["kappa_a"]
        if (
            too_open or best.here["d_a"] > 1.05 * self.seen["d_a"]
        ) and "root_agreement" not in self.held:
            start = best.space.params(best.x).replace(root_agreement=0.3)
            thinned = self.calibration(start, sizes, [*self.free, "root_agreement"], scales)
            best = min(best, thinned, key=Calibration.loss)
        outcome = best.conclude()
        if "root_agreement" in best.space.free:
            notes.append(THINNED.format(outcome.params.root_agreement))
        intervals = {k: ends for k, ends in outcome.intervals.items() if k != "n_vertices"}
        params = self.sizes.tidied(outcome.params, sizes, 0)
        # The last step was extrapolated, which is not to be trusted this far from the model.
        count = REPLICATES * min(best.simulator.pooled, 4)
        checked = outcome_of(self.simulator(params, sizes), params, count)
        findings = self.findings(replace(checked, intervals=intervals), 1.0)
        findings.faults = [
            "No parameters give both the valencies and the observables, so these were tuned to "
            "the observables: use the twin as a look-alike, and do not read much into them.",
            *findings.faults,
        ]
        findings.notes += notes
        return findings

    def give_up(self, reason: str) -> Findings:
        """A first guess, with no search and a brief check."""
        sizes = self.sizes.listed_or_held()
        self.seen = self.seen_among(int(sizes.sum()))
        params = self.sizes.tidied(self.guess_from_degrees(sizes), sizes, 0)
        simulator = Simulator(self.backend, params, sizes, self.seed, pairs=BRIEF_PAIRS)
        comparisons = compare(self.seen, outcome_of(simulator, params, BRIEF_REPLICATES))
        invisible = max(0, params.n_vertices - int(self.sizes.visible.sum()))
        return Findings(params, comparisons, n_invisible=invisible, refusal=reason)

    def seen_among(self, n_vertices: int) -> dict[str, float]:
        """The moments as they would be if the graph listed this many vertices."""
        listed = self.moments.seen
        thinned = {k: listed[k] * self.sizes.listed.sum() / n_vertices for k in OBSERVABLES[:3]}
        return listed | thinned | {f"log_{k}": np.log(mean + TINY) for k, mean in thinned.items()}

    def findings(self, outcome: Outcome, share: float) -> Findings:
        n, listed, visible = (
            outcome.params.n_vertices,
            self.sizes.listed.sum(),
            self.sizes.visible.sum(),
        )
        lawful = valencies_fit(self.seen, outcome, share)
        comparisons = compare(self.seen_among(n), outcome, lawful)
        found = Findings(outcome.params, comparisons, outcome.intervals, notes=[*self.notes])
        found.n_invisible = max(0, int(n - visible))
        if not lawful:
            found.faults.append("The valencies do not follow the model's Poisson log-normal law.")
        found.faults += too_few(int(visible))
        if abs(n - listed) > 0.02 * listed:
            found.notes.append(
                f"The model has {n:,} vertices where the graph lists {listed:,}, since a vertex "
                "with no edge is not seen; d_a, d_c and p_c are compared over the model's count."
            )
        return found

    def run(self) -> Findings:
        first = self.by_likelihood()
        if self.sizes.ran_to_the_bound(first.params.n_vertices) and (first.faults or first.missed):
            return min(self.by_observables(), first, key=worst_miss)
        # On a large graph whose valencies follow the model, a miss in conflict alone is no reason
        # to give up the likelihood.
        forgiven = {"d_c", "p_c"} if self.sizes.visible.sum() >= LARGE_GRAPH else set()
        if not worst_miss(first) or (not first.faults and set(first.missed) <= forgiven):
            return first
        second = self.by_observables()
        return second if worst_miss(second) < worst_miss(first) else first


def worst_miss(findings: Findings) -> float:
    misses = [abs(row.miss) for row in findings.comparisons.values() if row.status != MATCHED]
    return max(misses, default=0.0)
