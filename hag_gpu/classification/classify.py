"""The verb ``classify``, which checks its arguments and runs one of the two classifiers."""

from typing import Any, NamedTuple

import numpy as np

from hag_gpu.classification import predictors, rapid
from hag_gpu.classification.conflicts import TAME, UNDECIDED, WILD, ConflictGraph
from hag_gpu.classification.doubts import doubts_about
from hag_gpu.classification.label_rates import checked_rates, rates_in_order
from hag_gpu.classification.predictors import Predictor, mean_omega
from hag_gpu.classification.propagation import Beliefs, covering_verdict, implied_states, propagate
from hag_gpu.classification.result import Classification
from hag_gpu.classification.valency_evidence import own_evidence
from hag_gpu.classification.vertex_cover import minimum_weight_cover
from hag_gpu.fitting.fit import fit_survey
from hag_gpu.fitting.result import Fit
from hag_gpu.generation.forest import one_for_each
from hag_gpu.measurement.stats import running_for, survey_of
from hag_gpu.measurement.survey import Survey
from hag_gpu.model import checks
from hag_gpu.model.odds import finite_logit
from hag_gpu.model.params import AnyParams, TreeParams, as_tree
from hag_gpu.reading.api import as_graph
from hag_gpu.support.arrays import Array
from hag_gpu.support.errors import InputError, ParameterError
from hag_gpu.support.notices import notice
from hag_gpu.support.progress import stage

CLASSIFIERS = ("bp", "rapid")
PREDICTORS = ("formula", "trained")
DEFAULT_EPSILON = 0.01


class Decisions(NamedTuple):
    """The fields of a ``Classification`` that a classifier decides."""

    state: Array
    log_odds: Array
    label_omega: Array | None = None
    converged: bool = True
    rounds: int = 0
    step: Array | None = None
    predictor: Predictor | None = None


def classify(
    graph: Any,
    params: AnyParams | None = None,
    method: str = "bp",
    *,
    labels: Any = None,
    known: Any = None,
    label_omega: Any = None,
    predictor: str = "formula",
    epsilon: float = DEFAULT_EPSILON,
    settle: bool = False,
    seed: int = 0,
    backend: str = "auto",
    client: Any = None,
    **options: Any,
) -> Classification:
    """Find the wild vertices, trusting that every conflict edge has a wild end.

    Real graphs seldom keep to that rule; ``detag`` is for them.

    Parameters
    ----------
    graph, labels, **options
        A ``Graph`` or ``StreamedGraph``, or what ``read_graph`` takes.
    params : Params or TreeParams, optional
        The model. ``None`` fits one first.
    method : {"bp", "rapid"}
        ``"bp"`` for belief propagation, or ``"rapid"`` for the paper's classifier.
    known : array, optional
        For ``"bp"``, a state for each vertex: 1 wild, 0 tame, -1 unknown.
    label_omega : str or list of float, optional
        For ``"bp"``, ``"learn"``, or a rate from 0 to 1 for each label, in ascending order of
        label. By default the rates are those of ``params``, matched to the labels if the graph has
        them in another order.
    predictor : {"formula", "trained"}
        For ``"rapid"``, the paper's ``"formula"``, or one ``"trained"`` on a sample.
    epsilon : float
        For ``"rapid"``, a chance this near to 0 or 1 counts as sure: above 0, at most 0.5.
    settle : bool
        For ``"rapid"``, decide what is left over by a minimum-weight vertex cover.
    seed : int
        The seed of the fit and of the trained predictor's sample, from 0 to 2**64 - 1.
    backend : {"auto", "cuda", "cpu", "numpy"}
        Where the work runs.
    client : distributed.Client, optional
        A Dask cluster to read a streamed graph with.

    Returns
    -------
    Classification
        A state, and a chance of being wild, for each vertex.

    Raises
    ------
    ParameterError
        An option is out of range, or belongs to the other method.
    InputError
        ``known`` is malformed, or has two tame ends on one conflict edge.
    BackendError, CapacityError
        For the same reasons as in ``measure``.

    Examples
    --------
    >>> import hag_gpu as hag
    >>> params = hag.PRESETS["typical"].replace(b0=5, b1=4)
    >>> sample = hag.generate(params, seed=1)
    >>> result = hag.classify(sample.graph, params)
    >>> result.score(sample.truth).precision > 0.9
    True
    """
    checks.one_of("predictor", predictor, PREDICTORS)
    epsilon = checks.number("epsilon", checks.positive("epsilon", epsilon), 0, 0.5)
    seed = checks.seed(seed)
    if checks.one_of("method", method, CLASSIFIERS) == "bp":
        if settle or predictor != "formula" or epsilon != DEFAULT_EPSILON:
            raise ParameterError("predictor, epsilon and settle belong to the rapid method.")
    elif known is not None or label_omega is not None:
        raise ParameterError("known and label_omega belong to the bp method.")

    graph = as_graph(graph, labels, options, backend)
    with running_for(graph, backend, client) as engine, stage("classify"):
        with stage("measure", 0.2 if params is None else 0.6):
            wanted = {"triangles": params is None, "conflicts": True}
            survey = survey_of(engine, graph, client, backend, **wanted)
        fitted = None
        if params is None:
            with stage("fit", 0.9):
                fitted = fit_survey(survey, "likelihood", {}, seed)
            params = fitted.params
        if method == "bp":
            found = by_propagation(survey, as_tree(params), known, label_omega)
        else:
            found = by_rapid_steps(survey, params, predictor, epsilon, settle, seed)
        result = classification_of(survey, params, method, found, fitted)
    if result.warning:
        notice(result.warning)
    if not result.converged:
        notice(f"Belief propagation had not settled after {result.rounds} rounds: p_wild is rough.")
    return result


def classification_of(
    survey: Survey, params: AnyParams, method: str, found: Decisions, fit: Fit | None
) -> Classification:
    """Build the public result from the decisions. ``fit`` is the one that gave ``params``."""
    tree, rates = params.as_tree(), found.label_omega
    omega = mean_omega(tree) if rates is None else float(rates[survey.label].mean())
    p_wild = survey.backend.special.expit(found.log_odds)
    doubts = doubts_about(survey, tree, omega, found.state == WILD, p_wild, fit)
    return Classification(
        **found._asdict(),
        p_wild=p_wild,
        params=params,
        method=method,
        warning=doubts.warning,
        _survey=survey,
        _is_unfounded=doubts.is_unfounded,
    )


def by_propagation(survey: Survey, tree: TreeParams, known: object, rates: object) -> Decisions:
    """Classify by belief propagation. ``rates`` is ``label_omega`` as the user gave it."""
    graph, learn = ConflictGraph.of(survey), isinstance(rates, str)
    if learn:
        checks.one_of("label_omega, if it is not a list of rates,", rates, ["learn"])
    states = None if known is None else implied_states(graph, known_states(survey, known))

    def beliefs_for(rates: Array) -> Beliefs:
        evidence, on_backend = own_evidence(survey, tree, rates), survey.backend.asarray(rates)
        return propagate(graph, evidence, survey.label, on_backend, states, learn)

    count, listed = survey.vertices.n_labels, tree.tribe_omega or ()
    equal_rates = np.full(count, mean_omega(tree))
    if rates is not None and not learn:
        beliefs = beliefs_for(checked_rates(rates, count))
    elif len(set(listed)) < 2 or learn:
        beliefs = beliefs_for(equal_rates)
    else:  # the model's rates differ, and a first pass tells which label has which
        log_ratio = beliefs_for(equal_rates).log_odds - finite_logit(equal_rates[0])
        beliefs = beliefs_for(rates_in_order(survey, log_ratio, listed))
    return Decisions(covering_verdict(graph, beliefs.log_odds).astype(np.int8), **beliefs._asdict())


def known_states(survey: Survey, given: object) -> Array:
    known = one_for_each(survey.backend, "known", given, len(survey.vertices))
    if not bool(((known == 0) | (known == 1) | (known + 1 == 0)).all()):  # it may be unsigned
        raise InputError("known must hold 1 for wild, 0 for tame and -1 for unknown.")
    return known.astype(np.int8)


def by_rapid_steps(
    survey: Survey, params: AnyParams, kind: str, epsilon: float, settle: bool, seed: int
) -> Decisions:
    """Classify by the paper's steps, with this kind of predictor. See ``classify`` for the rest."""
    backend, graph, tree = survey.backend, ConflictGraph.of(survey), as_tree(params)
    if kind == "trained":
        predictor = predictors.trained_predictor(backend, params, seed)
    else:
        predictor = predictors.formula_predictor(tree)
    log_odds = predictor.log_odds(survey.valency)
    step = rapid.rapid_steps(graph, log_odds[graph.vertex], epsilon)
    wild = (step == rapid.SURELY_WILD) | (step == rapid.NEXT_TO_TAME)
    left = step == rapid.UNCLASSIFIED
    if settle and backend.count_flags(left):
        p_tame = backend.special.expit(-log_odds[graph.vertex])
        wild |= minimum_weight_cover(graph.within(left), p_tame)
        step[left] = rapid.COVER
    state = graph.codes_by_case(UNDECIDED, (step != rapid.UNCLASSIFIED, TAME), (wild, WILD))
    zeros = backend.xp.zeros(len(log_odds), np.int8)  # 0 is both TAME and NO_CONFLICT
    state, step = graph.in_whole_graph(state, zeros), graph.in_whole_graph(step, zeros)
    return Decisions(state, log_odds, step=step, predictor=predictor)
