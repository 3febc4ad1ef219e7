"""Parameter sets as columns agree with ``replace``, from whatever library they come."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

import hag_gpu as hag
from tests.helpers import SMALL
from tests.strategies import trees

COLUMNS = {"phi": [0.1, 1 / 3, 2.0], "b1": [2, 3, 4]}
EXPECTED = [SMALL.replace(phi=phi, b1=b1) for phi, b1 in zip(*COLUMNS.values(), strict=True)]
SHARES = st.tuples(*[st.floats(0.001, 1)] * 3, st.floats(0.986, 1.014))


@given(st.lists(st.tuples(SHARES, st.integers(1, 10**9), st.floats(-100, 100)), min_size=1))
def test_each_set_is_what_replace_gives_to_the_last_bit(rows):
    rows = [
        {f"q{d}": min(1, x * total / sum(q)) for d, x in enumerate(q)} | {"b2": b2, "phi": phi}
        for (*q, total), b2, phi in rows
    ]
    sets = SMALL.vary(pd.DataFrame(rows))
    assert list(sets) == [SMALL.replace(**row) for row in rows]
    assert SMALL.vary(sets.to_pandas()) == sets == pickle.loads(pickle.dumps(sets))


@given(trees().filter(lambda tree: not tree.chiefdom_sizes or tree.label_depth < len(tree.q)))
def test_a_deeper_trees_levels_are_named_by_depth(tree):
    last = len(tree.q) - 1
    shares = {f"q{depth}": [float(depth == 0), float(depth == last)] for depth in range(last + 1)}
    sets = tree.vary(**shares, **{f"b{last}": [5, 6]})
    assert sets[1] == tree.replace(branching=[*tree.branching[:-1], 6], q=[0] * last + [1])


@pytest.mark.parametrize(
    "table",
    [
        dict,
        pd.DataFrame,
        pl.DataFrame,
        pa.table,
        lambda columns: pd.DataFrame(columns, index=[7, 2, 5]).convert_dtypes(),
        lambda columns: pd.DataFrame(columns).to_records(index=False),
        lambda columns: {name: np.array(x)[:, None] for name, x in columns.items()},
    ],
)
def test_any_table_gives_the_same_sets(table):
    assert list(SMALL.vary(table(COLUMNS))) == EXPECTED


@pytest.mark.parametrize("name", ["sets.csv", "sets.TSV", "sets.csv.gz", "sets.parquet"])
def test_a_file_that_pandas_wrote_with_its_index(tmp_path, name):
    frame, path = pd.DataFrame(COLUMNS, index=[7, 2, 5]), tmp_path / name
    if name.endswith("parquet"):
        frame.to_parquet(path)
    else:
        frame.to_csv(path, sep="," if "csv" in name else "\t")
    assert list(SMALL.vary(path)) == list(SMALL.vary(str(path))) == EXPECTED


def test_columns_on_a_device(cuda, with_rapids):
    columns = {name: cuda.asarray(values) for name, values in COLUMNS.items()}
    assert list(SMALL.vary(**columns)) == EXPECTED
    assert list(SMALL.vary(hag.backends.rapids.frame(columns))) == EXPECTED


def test_it_is_a_sequence_that_later_changes_to_its_arrays_do_not_reach():
    phi = np.array(COLUMNS["phi"])
    sets = SMALL.vary(COLUMNS | {"phi": 9}, phi=phi)
    phi[:] = np.nan
    assert (sets[-1], sets[np.int32(0)]) == (EXPECTED[-1], EXPECTED[0])
    assert list(sets[1:]) == list(sets[[1, 2]]) == list(sets[sets.to_pandas().b1 > 2])
    assert (list(sets[1:]), list(sets[3:])) == (EXPECTED[1:], [])
    assert (SMALL.vary(sets), len(sets[[]])) == (sets, 0)
    with pytest.raises(TypeError, match=r"\.columns\['phi'\]"):
        sets["phi"]
    with pytest.raises(hag.ParameterError, match="empty"):
        hag.sweep(sets[:0])
    with pytest.raises(ValueError, match="read-only"):
        sets.columns["phi"][0] = np.nan


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"omega": [0.1, 0.2, 1.5]}, "row 2 .*omega must be a finite number from 0 to 1, not 1.5"),
        ({"phi": [1, np.nan]}, "row 1 .*phi .*not nan"),
        ({"phi": [1, None]}, "row 1 .*phi .*not None"),
        ({"phi": pd.Series([1, None], dtype="Float64")}, "row 1 .*phi"),
        ({"phi": np.ma.masked_equal([1, 2], 2)}, "row 1 .*phi"),
        ({"phi": ["1", "one"]}, "row 1 .*not 'one'"),
        ({"phi": [1j]}, "row 0 .*phi"),
        ({"omega": [False, True]}, "row 0 .*not False"),
        ({"b0": [2, 2.5]}, "row 1 .*b0 must be a whole number"),
        ({"b2": [0]}, "row 0 .*b2"),
        ({"simple": [True, 2]}, "row 1 .*simple must be true or false"),
        ({"q0": [0.19, 0.5]}, r"row 1 .*q0 \+ q1 \+ q2 must be 1, not 1.31"),
        ({"phi": [1, 2], "sigma": [1]}, "phi has 2, sigma has 1"),
        ({"phi": np.ones((2, 2))}, "flat array"),
        ({"phi": [[1], [1, 2]]}, "flat array"),
        ({"sgima": [1]}, "'sgima' is not a parameter"),
        ({"phi": []}, "empty"),
        ({}, "Nothing varies"),
    ],
)
def test_an_error_names_the_row_and_the_column(columns, message):
    with pytest.raises(hag.ParameterError, match=message):
        SMALL.vary(**columns)


@pytest.mark.parametrize(
    ("field", "name"),
    [
        ({"tribe_sizes": [9] * 6}, "b1"),
        ({"tribe_omega": [0.1] * 6}, "omega"),
        ({"tribe_omega": [0.1] * 6}, "b0"),
        ({"marks": {"distribution": "expon"}}, "phi"),
    ],
)
def test_a_column_that_would_have_no_effect_is_refused(field, name):
    with pytest.raises(hag.ParameterError, match=f"{name} cannot vary, since {next(iter(field))}"):
        SMALL.replace(**field).vary(**{name: [1]})


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"phi,sigma\n1,2\n1,\n", "row 1 .*sigma"),
        (b"phi,sigma\n1,2,3\n", "Cannot read"),
        (b"phi;sigma\n1;2\n", "'phi;sigma' is not a parameter"),
        (b"phi,phi\n1,2\n", "two columns called 'phi'"),
        (b"ph\xe9\n1\n", "Cannot read"),
        (b"phi\n\xe9\n", "row 0 .*phi"),
        (b"phi\n", "empty"),
        (b"", "Cannot read"),
    ],
)
def test_a_faulty_file_is_explained(tmp_path, content, message):
    (tmp_path / "sets.csv").write_bytes(content)
    with pytest.raises(hag.HagError, match=message):
        SMALL.vary(tmp_path / "sets.csv")


@pytest.mark.parametrize("source", [np.random.default_rng, np.random.SeedSequence])
def test_a_seed_may_come_from_numpy(source):
    first, second = (hag.generate(SMALL.replace(b1=1), source(5)) for _ in range(2))
    assert first.seed == second.seed != hag.generate(SMALL.replace(b1=1), source(6)).seed
    assert np.array_equal(hag.generate(first.params, first.seed).graph.source, first.graph.source)


def test_a_generator_advances_and_spawned_sequences_differ():
    generator, children = np.random.default_rng(1), np.random.SeedSequence(1).spawn(2)
    sources = generator, generator, *children
    assert len({hag.sweep(SMALL.replace(b1=1), seed=x).attrs["seed"] for x in sources}) == 4
