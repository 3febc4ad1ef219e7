import dataclasses
import json

import numpy as np
import pytest
from scipy import stats

import hag_gpu as hag
from hag_gpu.model.params import params_from_dict
from hag_gpu.model.tree import group_sizes

TYPICAL = hag.PRESETS["typical"]
DEEP = hag.TreeParams((6, 5, 40, 25), (0.05, 0.15, 0.1, 0.7), 2, phi=1.8, sigma=1.2, omega=0.05)
RICH = TYPICAL.replace(
    b0=2, tribe_sizes=[30, 400], tribe_omega=[0, 0.5], marks=stats.pareto(2.5, scale=3), simple=True
)
UNEQUAL = DEEP.replace(chiefdom_sizes=[1, 2, 3, 4, 5, 10])


@pytest.mark.parametrize("params", [*hag.PRESETS.values(), DEEP, RICH, UNEQUAL])
def test_json_round_trip(params):
    assert type(params).from_json(params.to_json()) == params
    assert json.loads(params.to_json())["format_version"] == 1
    assert hash(params) == hash(params.replace())


def test_parameters_are_frozen_and_rounding_is_normalised():
    with pytest.raises(dataclasses.FrozenInstanceError):
        TYPICAL.b0 = 1
    assert hag.PRESETS["dblp"].q0 == pytest.approx(0.417 / 1.001)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"b0": 0}, "b0 must be a whole number"),
        ({"b1": 2.5}, "b1 must be a whole number"),
        ({"b2": True}, "b2 must be a whole number"),
        ({"q0": 0.5}, r"q0 \+ q1 \+ q2 must be 1"),
        ({"phi": float("nan")}, "phi must be a finite number"),
        ({"sigma": -1}, "sigma"),
        ({"omega": "0.1"}, "omega"),
        ({"b3": 1}, "no parameter 'b3'"),
        ({"tribe_sizes": [1, 2]}, "each of the 80 tribes"),
        ({"marks": stats.norm()}, "cannot be negative"),
        ({"marks": {"distribution": "describe"}}, "named distribution"),
        ({"format_version": 2}, "newer"),
    ],
)
def test_bad_parameters_are_named(change, message):
    with pytest.raises(hag.ParameterError, match=message):
        TYPICAL.replace(**change)


def test_chiefdoms_may_differ_in_their_number_of_labels():
    assert (UNEQUAL.n_labels, UNEQUAL.n_vertices, UNEQUAL.branching[1]) == (25, 25_000, 4)
    assert group_sizes(UNEQUAL, 1).tolist() == [1000, 2000, 3000, 4000, 5000, 10_000]
    assert UNEQUAL.scaled(0.5).n_vertices == 12_500
    assert "chiefdom_sizes" not in DEEP.to_dict()
    with pytest.raises(hag.ParameterError, match="b1 cannot vary, since chiefdom_sizes"):
        UNEQUAL.vary(b1=[1, 2])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"chiefdom_sizes": [2, 3]}, "each of the 6 chiefdoms"),
        ({"chiefdom_sizes": [1, 2, 3, 4, 5, 0]}, "chiefdom_sizes"),
        ({"label_depth": 1}, "a level between the root and the labels"),
        ({"tribe_sizes": [9] * 30}, "each of the 25 tribes"),
    ],
)
def test_bad_chiefdoms_are_named(change, message):
    with pytest.raises(hag.ParameterError, match=message):
        UNEQUAL.replace(**change)


def test_scaling_changes_the_clans_in_a_tribe():
    assert TYPICAL.scaled(0.1) == TYPICAL.replace(b1=5)
    assert TYPICAL.scaled(1e-9).b1 == 1
    assert DEEP.scaled(0.5).branching == (6, 5, 20, 25)
    assert RICH.scaled(0.1).tribe_sizes == (3, 40)


def test_unequal_tribes_split_into_near_equal_clans():
    tree = TYPICAL.replace(b0=3, tribe_sizes=[3, 60, 110]).as_tree()
    assert group_sizes(tree, 2).tolist() == [3, 30, 30, 28, 28, 27, 27]


def test_the_chinese_restaurant_gives_the_beta_binomial_law():
    first = [hag.chinese_restaurant(3, 13, 1, seed=seed)[0] - 1 for seed in range(3000)]
    expected = stats.betabinom.pmf(range(11), 10, 1, 2) * len(first)
    assert stats.chisquare(np.bincount(first), expected).pvalue > 1e-4


def test_a_file_can_ask_for_the_chinese_restaurant():
    process = {"process": "chinese_restaurant", "seed": 3}
    params = params_from_dict(TYPICAL.to_dict() | {"tribe_sizes": process})
    assert params.tribe_sizes == hag.chinese_restaurant(80, 4000, 25, seed=3)
    assert params.n_vertices == TYPICAL.n_vertices


def test_a_numpy_boolean_is_taken_and_stored_as_a_plain_one():
    assert hag.PRESETS["typical"].replace(simple=np.True_).simple is True
