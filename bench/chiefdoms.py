"""How well ``fit(depth=4)`` finds chiefdoms and their rates, and how seldom it invents them."""

import numpy as np
import pandas as pd

import hag_gpu as hag
from bench.scoreboard import DATA, check, has_data
from bench.trials import real_graph
from hag_gpu.fitting.chiefdoms.search import find_chiefdoms
from hag_gpu.measurement.stats import survey_behind

MODELS, FITTED_MODELS, PLAIN_MODELS, SHUFFLED_GRAPHS = 100, 20, 200, 40
MIN_CONFLICTS = 50  # edges for each label


def random_tree(seed: int) -> hag.TreeParams:
    """Two to eight chiefdoms of 2 to 10 labels each. In half the models, labels differ in size."""
    random = np.random.default_rng(seed)
    sizes, clans = random.integers(2, 11, random.integers(2, 9)), int(random.integers(8, 40))
    low, high = [0.04, 0.05, 0.05, 1, 1, 0.02], [0.2, 0.25, 0.2, 2.2, 2.1, 0.2]
    *q, phi, sigma, omega = random.uniform(low, high)
    labels = 25 * random.integers(clans // 3, 2 * clans, sizes.sum()) if seed % 2 else None
    shape = {"chiefdom_sizes": sizes, "tribe_sizes": labels}
    return hag.TreeParams(
        (len(sizes), 1, clans, 25), (*q, 1 - sum(q)), 2, phi, sigma, omega, **shape
    )


def hidden(tree: hag.TreeParams, seed: int) -> tuple[hag.Graph, np.ndarray]:
    """Draw a graph with its labels renamed and no isolated vertex. Also give the true chiefdoms."""
    graph = hag.generate(tree, seed, method="direct").graph
    name = np.random.default_rng(seed).permutation(tree.n_labels)
    seen, ends = np.unique([graph.source, graph.target], return_inverse=True)
    sizes = tree.chiefdom_sizes or [tree.branching[1]] * tree.branching[0]
    truth = np.repeat(np.arange(len(sizes)), sizes)[np.argsort(name)]
    return hag.Graph(*ends.reshape(2, -1), name[graph.labels[seen]]), truth


def chiefdoms_of(graph: hag.Graph, seed: int = 0) -> np.ndarray:
    """The search that ``fit(depth=4)`` begins with, alone, since the rates take far longer."""
    return find_chiefdoms(survey_behind(hag.measure(graph)), seed).of_label


def are_alike(found: np.ndarray, truth: np.ndarray) -> bool:
    return np.array_equal(found[:, None] == found, truth[:, None] == truth)


def recovery() -> None:
    right, counts, errors = [], [], []
    for seed in range(MODELS):
        graph, truth = hidden(tree := random_tree(seed), seed)
        if hag.measure(graph).supergraph.weight.sum() < MIN_CONFLICTS * tree.n_labels:
            continue
        found = chiefdoms_of(graph, seed)
        right.append(are_alike(found, truth))
        counts.append(found.max() == truth.max())
        if len(errors) < FITTED_MODELS:
            rates = hag.fit(graph, depth=4, seed=seed).params.q[:2]
            errors.append(100 * abs(np.divide(rates, tree.q[:2]) - 1))
    note = f"{sum(right)} of {len(right)}; the count of chiefdoms is right in {sum(counts)}"
    check("models with every label in its chiefdom, %", 100 * np.mean(right), 90, note=note)
    for name, error in zip(("root's", "chiefdoms'"), np.transpose(errors), strict=True):
        check(f"error in the {name} rate, %", error, at_most=5)


def uneven_wildness(seed: int) -> hag.Params:
    """A model of depth three, whose labels' wildness varies thirtyfold."""
    random = np.random.default_rng(seed)
    b0, b1 = random.integers([5, 6], [50, 30])
    omegas = np.exp(random.uniform(np.log(0.01), np.log(0.3), b0))
    changes = {"sigma": random.uniform(1, 2.1), "tribe_omega": omegas, "simple": seed % 4 == 0}
    return hag.PRESETS["typical"].replace(b0=b0, b1=b1, **changes)


def inventions() -> None:
    samples = (hag.generate(uneven_wildness(s), s, method="direct") for s in range(PLAIN_MODELS))
    found = [chiefdoms_of(sample.graph, seed).any() for seed, sample in enumerate(samples)]
    note = f"{sum(found)} of {len(found)}"
    check(
        "graphs of depth three with chiefdoms found, %", 100 * np.mean(found), at_most=2, note=note
    )


def real_graphs() -> None:
    folder, found = DATA / "groceries", []
    for name in ("labels.csv", "labels_level2.csv"):
        graph = hag.project(folder / "transactions.csv", folder / name)
        for seed in range(SHUFFLED_GRAPHS):
            labels = np.random.default_rng(1000 + seed).permutation(graph.labels)
            shuffled = hag.Graph(graph.source, graph.target, labels, graph.weight)
            found.append(chiefdoms_of(shuffled, seed).any())
    note = f"{sum(found)} of {len(found)}"
    check("shuffled groceries with chiefdoms found, %", 100 * np.mean(found), at_most=10, note=note)

    airports = pd.read_csv(DATA / "as_published" / "airports.dat", header=None, na_values="\\N")
    zone = airports[11].str.partition("/")[0].groupby(airports[3])
    region = zone.agg(lambda names: names.mode().min())
    chiefdom = hag.fit(real_graph(DATA, "openflights"), depth=4).chiefdoms
    together = pd.crosstab(chiefdom, region.reindex(chiefdom.index))
    purity = together.max(axis=1).sum() / together.to_numpy().sum()
    check("openflights: purity against time zones", purity, 0.8, note=f"{len(together)} chiefdoms")


def main() -> None:
    recovery()
    inventions()
    if has_data():
        real_graphs()
