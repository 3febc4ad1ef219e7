"""The default fit to a graph: estimate, check by simulation, and fall back on a *look-alike*, which
only mimics the four observables. A *fault* is a way in which the graph is unlike the model."""

from hag_gpu.fitting.chiefdoms.inwardness import own_tolerances
from hag_gpu.fitting.chiefdoms.search import MAX_CHIEFDOMS, Chiefdoms
from hag_gpu.fitting.judging import comparison
from hag_gpu.fitting.judging.comparison import MATCH_TOLERANCE, MISSED, UNSTABLE, names_with_status
from hag_gpu.fitting.judging.verdict import THINNED_NOTE, faults_of_size
from hag_gpu.fitting.likelihood.estimate import checked_tolerances, estimate_params
from hag_gpu.fitting.problem import FitProblem
from hag_gpu.fitting.result import FitDraft
from hag_gpu.fitting.simulation.look_alike import look_alike
from hag_gpu.fitting.simulation.simulator import Simulator
from hag_gpu.measurement.mixing import can_judge_mixing, has_uneven_mixing
from hag_gpu.measurement.survey import Survey
from hag_gpu.model.params import Params
from hag_gpu.model.params_format import ParamValues
from hag_gpu.model.tree import label_sizes
from hag_gpu.support.progress import stage
from hag_gpu.support.wording import python_or_cli

ENOUGH_VERTICES = 1000  # from this many, valencies that fit the model outweigh a missed observable
BRIEF_PAIRS, BRIEF_EFFORT = 3e5, 1 / 3  # a brief check simulates smaller graphs, and fewer
MAX_EFFORT = 4  # times the usual replicates, for a look-alike of a small graph

OTHER_DISTRIBUTION = "its degrees follow another distribution"
UNMATCHED = "the search found no model with both its degrees and its clans"
UNEVEN = "some pairs of its labels conflict far more than others"
UNEQUAL_RATES = "its chiefdoms do not all keep to themselves at one rate"
TOO_MANY_CHIEFDOMS = (
    f"it may have more chiefdoms than the {MAX_CHIEFDOMS} at which the search stops"
)
LOOK_DEEPER = "To look for chiefdoms, groups of labels that conflict among themselves, fit with {}."
ONLY_A_GUESS = "The parameters are a first guess from the mean degrees, and describe nothing."
TOO_LARGE = "No estimate has an interval: the tribes are too large to simulate often enough."
TUNED = "The parameters only mimic the observables, and have no intervals: a twin does better."


def judge_params(problem: FitProblem, params: Params, *, is_look_alike: bool) -> FitDraft:
    """Compare the graph with fresh simulations of these parameters, and note its faults."""
    simulator = problem.simulator(params, label_sizes(params.as_tree()), likelihood=True)
    simulator = simulator.with_whole_tribes(params)
    simulated = simulator.check(params, min(simulator.pooled, MAX_EFFORT) if is_look_alike else 1)
    seen, n, faults = problem.moments.seen(), params.n_vertices, []
    if not comparison.valencies_fit(seen, simulated):
        faults.append(OTHER_DISTRIBUTION)
    elif is_look_alike or not comparison.moments_fit(seen, simulated, checked_tolerances(problem)):
        faults.append(UNMATCHED)
    comparisons = comparison.compare(problem.seen_among(n), simulated, follows_model=not faults)
    draft = FitDraft(params, comparisons, problem.sizes.n_visible, faults, [*problem.notes])
    draft.is_weakly_checked = comparison.is_too_weak(simulated)
    if not comparison.moments_fit(seen, simulated, own_tolerances(seen)):
        draft.mixing_faults.append(UNEQUAL_RATES)
    if abs(n - (listed := problem.sizes.listed.sum())) > comparison.NOTABLE_RESIZING * listed:
        reason = ", since a vertex with no edge is not seen" if n > listed else ""
        draft.notes.append(
            f"The model has {n:,} vertices where the graph lists {listed:,}{reason}; d_a, d_c and "
            "p_c are compared over the model's count."
        )
    if simulated.miniature.is_shrunk:
        draft.notes.append(
            f"The tribes were checked at {simulated.miniature.tribe_share:.0%} of their size. "
            "Whole ones may cluster less."
        )
    return draft


def badness(draft: FitDraft) -> tuple[bool, float]:
    """Rank a fit by whether any observable is missed or unstable, and then by its worst miss."""
    is_bad = bool(names_with_status(draft.comparisons, MISSED, UNSTABLE))
    return is_bad, max(abs(row.miss) for row in draft.comparisons.values())


def is_worth_keeping(problem: FitProblem, draft: FitDraft) -> bool:
    """Return whether the likelihood's estimates say more than a look-alike would."""
    if OTHER_DISTRIBUTION in draft.faults:
        is_bad, worst_miss = badness(draft)
        return not is_bad and worst_miss <= MATCH_TOLERANCE
    is_large = problem.sizes.n_visible >= ENOUGH_VERTICES
    return is_large or not names_with_status(draft.comparisons, MISSED)


def fit_graph(
    survey: Survey, held: ParamValues, seed: int, chiefdoms: Chiefdoms | None = None
) -> FitDraft:
    """Fit by the default method, at depth four if given the result of a search for ``chiefdoms``.
    Give intervals only if no fault is found and nothing missed."""
    several = chiefdoms if chiefdoms and len(chiefdoms.sizes) > 1 else None
    problem = FitProblem(survey, held, seed, several.of_label if several else None)
    with stage("fit", 0.6):
        params, (intervals, unidentified) = estimate_params(problem)
    with stage("check", 0.3):
        draft = judge_params(problem, params, is_look_alike=False)
    # A great many invisible vertices are credible only if the model holds.
    is_far_fetched = draft.faults and problem.sizes.is_mostly_invisible(params.n_vertices)
    if is_far_fetched or not is_worth_keeping(problem, draft):
        with stage("tune"):
            tuned = judge_params(problem, look_alike(problem), is_look_alike=True)
        tuned.warnings.append(TUNED)
        if tuned.params.root_agreement < problem.held.get("root_agreement", 1):
            tuned.notes.append(THINNED_NOTE.format(tuned.params.root_agreement))
        if is_far_fetched or badness(tuned) <= badness(draft):
            draft, unidentified = tuned, problem.resting_on_assumptions()

    if held and not draft.is_credible:
        draft.warnings.insert(0, "A held value may be the cause.")
    draft.faults += faults_of_size(problem.sizes.n_visible)
    if several.is_uneven if several else has_uneven_mixing(survey):
        draft.mixing_faults.insert(0, UNEVEN)
        draft.advice = (
            "" if chiefdoms else LOOK_DEEPER.format(python_or_cli("depth=4", "--depth 4"))
        )
    if several and len(several.sizes) >= MAX_CHIEFDOMS:
        draft.mixing_faults.append(TOO_MANY_CHIEFDOMS)
    draft.faults += draft.mixing_faults
    draft.faults += problem.sizes.faults_of(draft.params)
    draft.passed = ["its degrees"]
    draft.passed += ["the mixing of its labels"] if can_judge_mixing(survey) else []
    draft.unidentified = unidentified
    if draft.is_credible:
        draft.intervals = intervals
        draft.warnings += [] if intervals else [TOO_LARGE]
    return draft


def fit_without_search(survey: Survey, held: ParamValues, seed: int, refusal: str) -> FitDraft:
    """Return a first guess from the mean degrees, briefly checked, with ``refusal`` as verdict."""
    problem = FitProblem(survey, held, seed)
    sizes = problem.sizes.listed_or_held()
    params = problem.sizes.with_final_sizes(problem.guess_from_degrees(sizes), sizes)
    simulator = Simulator(survey.backend, params, sizes, seed, pairs=BRIEF_PAIRS)
    seen = problem.seen_among(int(sizes.sum()))
    comparisons = comparison.compare(seen, simulator.check(params, BRIEF_EFFORT))
    return FitDraft(
        params, comparisons, problem.sizes.n_visible, refusal=f"{refusal} {ONLY_A_GUESS}"
    )
