"""Which pairs of labels the report says mix far more than the rest."""

from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import hag_gpu as hag
from hag_gpu.report.heat_map import SHADES, shade_matrix
from hag_gpu.report.mixing import LabelMixing

LABEL_SIZE = 100


def mixing_of(joining, backend="cpu", last_weight=1):
    """Of a graph with so many distinct edges between each pair of labels."""
    ends = [
        (LABEL_SIZE * one + i // LABEL_SIZE, LABEL_SIZE * other + i % LABEL_SIZE)
        for (one, other), count in joining.items()
        for i in range(count)
    ]
    labels = np.arange(LABEL_SIZE * (np.max(list(joining)) + 1)) // LABEL_SIZE
    weight = np.append(np.ones(len(ends) - 1, int), last_weight)
    graph = hag.Graph(*np.transpose(ends), labels, weight)
    return LabelMixing(hag.measure(graph, backend=backend))


def evenly(n_labels, count):
    return dict.fromkeys(combinations(range(n_labels), 2), count)


def listed(mixing):
    return [(pair.one, pair.other) for pair in mixing.striking_pairs()]


def test_pairs_come_by_their_extra_edges_and_one_heavy_edge_makes_none(backend):
    joining = evenly(12, 20) | {(0, 1): 900, (2, 3): 300, (4, 5): 600}
    assert listed(mixing_of(joining, backend, last_weight=2000)) == [(0, 1), (4, 5), (2, 3)]


@pytest.mark.parametrize("n_labels", [4, 5, 8, 30])
@pytest.mark.parametrize("edges", [300, 9000])
def test_a_dominant_pair_neither_hides_itself_nor_inflates_the_others(cpu, n_labels, edges):
    mixing = mixing_of(evenly(n_labels, 10) | {(0, 1): edges})
    assert mixing.striking_pairs() == [(0, 1, edges, pytest.approx(10, rel=0.01))]
    shade = np.array(list(SHADES))[shade_matrix(mixing, np.arange(n_labels))]
    dominant, *others = shade[np.triu_indices(n_labels, 1)]
    assert (dominant, set(others)) == ("over 8", {"½ to 2"})


def test_a_label_that_meets_only_one_other_is_listed_unless_all_do(cpu):
    assert listed(mixing_of(evenly(6, 50) | {(0, 6): 200})) == [(0, 6)]
    assert listed(mixing_of({(0, other): 900 * other for other in range(1, 7)})) == []


@pytest.mark.parametrize("giant", [1, 30])
def test_chance_alone_seldom_lists_a_pair(cpu, giant):
    rng, false_alarms = np.random.default_rng(1), 0
    for n_labels in [4, 6, 10, 25] * 10:
        pull = rng.lognormal(1.5, 0.5, n_labels) / giant
        pull[0] *= giant**2
        joining = {(i, j): rng.poisson(pull[i] * pull[j]) for i, j in evenly(n_labels, 0)}
        false_alarms += bool(listed(mixing_of(joining)))
    assert false_alarms <= 1


@given(st.dictionaries(st.sampled_from(list(evenly(6, 0))), st.integers(1, 400), min_size=1))
def test_a_listed_pair_has_twice_the_expected_edges(joining):
    mixing = mixing_of(joining)
    assert np.isfinite(mixing.ratio).all()
    for pair in mixing.striking_pairs():
        assert joining[pair.one, pair.other] == pair.edges >= 2 * pair.expected
