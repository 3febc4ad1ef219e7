"""What detag learns of how labels go wrong, and of how much the graph says."""

from itertools import combinations

import numpy as np
import pytest

import hag_gpu as hag
from hag_gpu.detagging.label_model.mistakes import Mistakes
from hag_gpu.kernels import constants as const
from tests.helpers import host


@pytest.mark.parametrize("share", [0.0, 0.3, 0.7, 1.0])
def test_the_share_of_uniform_slips_is_learnt_if_it_is_the_greater(share):
    """The evidence is sure of every true label, so each slip is seen as it was made."""
    random, n, size = np.random.default_rng(1), 40_000, 0.5 ** np.arange(20)
    size /= size.sum()
    true = random.choice(20, n, p=size)
    sized = size * (np.arange(20) != true[:, None]) / (1 - size[true, None])
    law = share * (sized > 0) / 19 + (1 - share) * sized
    slip = (law.cumsum(axis=1) < random.random((n, 1))).sum(axis=1)
    given = np.where(random.random(n) < 0.08, slip, true)
    terms = np.zeros((n, const.EXAMPLE_TERMS))
    terms[:, const.OWN_CHANCE], terms[:, const.ELSEWHERE_CHANCE] = given == true, given != true
    terms[:, const.SIZED_CHANCE] = sized[np.arange(n), given]
    found = Mistakes(20, 0, np.zeros(0)).uniform_slips(terms)
    assert found is None if share < 0.5 else found == pytest.approx((0.08, share), rel=0.06)


def test_slips_into_tiny_labels_are_found_and_labels_of_one_are_left_alone(backend, monkeypatch):
    sizes = [400, 200, 100] + [6] * 40 + [1] * 12
    random, label = np.random.default_rng(1), np.repeat(np.arange(len(sizes)), sizes)
    source = np.repeat(np.arange(len(label)), 3)
    at_home = random.integers(*(label.searchsorted(label[source], x) for x in ("left", "right")))
    is_stray = (random.random(len(source)) < 0.08) | (label[source] >= 43)
    target = np.where(is_stray, random.integers(400, size=len(source)), at_home)
    is_wrong = (random.random(len(label)) < 0.06) & (label < 3)
    given = np.where(is_wrong, random.integers(3, 43, len(label)), label)
    ranking = hag.detag(graph := hag.Graph(source, target, given), backend=backend)
    assert ranking.score(is_wrong, "mislabelled").recall > 0.8
    assert host(ranking.p_mislabelled)[label >= 43].max() < 0.01
    monkeypatch.setattr(Mistakes, "uniform_slips", lambda *_: None)
    gain = ranking.mislabelled_score - hag.detag(graph, backend=backend).mislabelled_score
    assert np.median(host(gain)[is_wrong]) > 0.3


@pytest.mark.parametrize("cliques", [1, 8])
def test_random_labels_on_cliques_are_not_explained(cpu, cliques):
    """In a clique, the label that is one vote short gives a vertex's own away."""
    size = 400 // cliques
    ends = np.array([*combinations(range(size), 2)])
    ends = np.vstack([ends + size * i for i in range(cliques)])
    labels = np.random.default_rng(1).integers(4, size=400)
    ranking = hag.detag(hag.Graph(*ends.T, labels))
    assert ranking.information < 0.01
    assert not ranking.likely_mislabelled.any()
