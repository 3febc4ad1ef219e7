"""Finding wrong labels and wild vertices with detag, beside cleanlab and two simple rules."""

import warnings
from collections import defaultdict
from importlib.util import find_spec
from itertools import pairwise, product

import numpy as np
from scipy.sparse import load_npz
from scipy.special import expit

import hag_gpu as hag
from bench import label_peers as peers
from bench.scoreboard import DATA, check, has_data, in_own_process, table
from bench.trials import EIGHT, SEEDS, Trial, real_graph, seeds_for, sparse_graph, trial

TEXT_SEEDS = 20
TARGETS = {"relabel": 0.67, "confusable": 0.59, "roam": 0.64, "missing": 0.48, "uniform": 0.73}
UNFORESEEN = {"rewire": ("rewire", 0.05), "relabel 30%": ("relabel", 0.3)}
TRIALS = {kind: (kind, 0.05) for kind in TARGETS} | UNFORESEEN
METHODS = ("detag", "conflict share", "two-hop vote", "cleanlab")
GENERATED = {
    "2 labels": hag.Params(b0=2, b1=40, b2=25, q0=0.3, q1=0.1, q2=0.6, phi=1.5, sigma=1, omega=0),
    "typical": hag.PRESETS["typical"].scaled(0.02).replace(omega=0),
    "blocks": hag.Params.block_model(5, 400, within=8, anywhere=3),
    "tree-like": hag.Params.block_model(4, 1000, within=1.8, anywhere=0.5),
    "dense": hag.Params.block_model(5, 80, within=12, anywhere=80),
}
CHANCES = (0, 0.01, 0.1, 0.3, 0.5, 0.7, 0.9, 0.99, 1)
CHANCE_TITLES = [f"{low:.0%}-{high:.0%}" for low, high in pairwise(CHANCES)]
HAS_CLEANLAB = find_spec("cleanlab") is not None


def precisions(case: Trial, score: np.ndarray, pred_probs: np.ndarray | None = None) -> list[float]:
    """Of detag, the two rules, and each use of cleanlab."""
    votes = peers.Votes(case.graph)
    scores = [score, peers.conflict_share(votes), peers.two_hop_vote(votes)]
    scores += peers.cleanlab_scores(votes, pred_probs) if HAS_CLEANLAB else []
    return list(map(case.average_precision, scores))


def by_method(rows: list[list[float]]) -> np.ndarray:
    means = np.nanmean(rows, axis=0)
    return np.append(means[:3], means[3:].max() if HAS_CLEANLAB else np.nan)


def run_trials(graphs: dict[str, hag.Graph], what: str) -> tuple[dict, dict]:
    """Prints every row, and then the calibration. For each trial, gives a row a graph, and each
    case's chances beside its truth."""
    found, rows, verdicts = {}, [], defaultdict(list)
    for title, (kind, rate) in TRIALS.items():
        means = []
        for graph in graphs.values():
            cases = [trial(graph.simple(), kind, seed, rate) for seed in seeds_for(graph)]
            scored = [(case, case.detag_score()) for case in cases]
            means.append(by_method([precisions(*pair) for pair in scored]))
            verdicts[title] += [
                (expit(x[case.ranked]), case.damaged[case.ranked]) for case, x in scored
            ]
        found[title] = np.array(means)
        named = zip([*graphs, "mean"], [*means, np.mean(means, axis=0)], strict=True)
        rows += [(title, name, *values.round(3)) for name, values in named]
    print(f"Average precision on {what}:")
    table(("trial", "graph", *METHODS), rows)
    print(f"The share that was planted (and how many vertices), by stated chance, on {what}:")
    table(("trial", *CHANCE_TITLES), [(title, *calibration(verdicts[title])) for title in TRIALS])
    return found, verdicts


def calibration(verdicts: list[tuple[np.ndarray, np.ndarray]]) -> list[str]:
    chance, damaged = map(np.concatenate, zip(*verdicts, strict=True))
    counts, hits = (np.histogram(x, CHANCES)[0] for x in (chance, chance[damaged]))
    return [f"{hit / n:.1%} ({n:,})" if n else "" for hit, n in zip(hits, counts, strict=True)]


def suggestions(graphs: dict[str, hag.Graph]) -> None:
    rows = []
    for labelled in (20, 100, 500):
        verdicts = []
        for graph, seed in product(graphs.values(), SEEDS[:2]):
            hidden = np.random.default_rng(seed).permutation(graph.n_vertices) >= labelled
            labels = np.where(hidden, -1, graph.labels)
            few = hag.Graph(graph.source, graph.target, labels, keep_unlabelled=True)
            ranking = hag.detag(few, backend="cpu")
            hidden &= ranking.suggested_label >= 0
            is_right = ranking.suggested_label == graph.labels
            verdicts.append((ranking.p_suggested[hidden], is_right[hidden]))
        rows.append((labelled, *calibration(verdicts)))
    print("The share of suggestions that are right, by stated chance:")
    table(("labelled", *CHANCE_TITLES), rows)


def with_text() -> np.ndarray:
    graph, rows = real_graph(DATA, "cora_text").simple(), []
    words = load_npz(DATA / "cora_text" / "features.npz").tocsr()
    for case in (trial(graph, "relabel", seed) for seed in range(TEXT_SEEDS)):
        pred_probs = peers.out_of_fold(words, peers.Votes(case.graph))
        rows.append(precisions(case, case.detag_score(pred_probs=pred_probs), pred_probs))
    table(("trial", "graph", *METHODS), [("text", "cora_text", *by_method(rows).round(3))])
    return by_method(rows)


def with_multiplicities() -> None:
    graphs = {name: real_graph(DATA, name) for name in ("openflights", "groceries")}
    graphs["generated"] = hag.generate(
        hag.Params(b0=5, b1=20, b2=20, q0=0.2, q1=0.1, q2=0.7, phi=2.5, sigma=1, omega=1),
        1,
        backend="cpu",
    ).graph
    rows = []
    for name, graph in graphs.items():
        cases = [[trial(x, "relabel", seed) for seed in SEEDS] for x in (graph, graph.simple())]
        found = [[case.average_precision(case.detag_score()) for case in row] for row in cases]
        rows.append((name, *np.mean(found, axis=1).round(3)))
    table(("relabel", "with multiplicities", "without"), rows)


def on_real_graphs() -> None:
    graphs = {name: real_graph(DATA, name) for name in EIGHT}
    found, _ = run_trials(graphs, "the eight real graphs")
    suggestions(graphs)
    with_multiplicities()
    if HAS_CLEANLAB:
        found["text"] = with_text()[None]
        check("text, on cora_text", found["text"][0, 0], at_least=0.84)
        lead = min((x[:, 0] - x[:, 3]).min() for k, x in found.items() if k not in UNFORESEEN)
        check("least lead over cleanlab, on any graph and trial", lead, at_least=-0.03)
    for title, at_least in TARGETS.items():
        check(f"{title}, mean over the eight graphs", found[title][:, 0].mean(), at_least=at_least)
    check("uniform, on as_country", found["uniform"][EIGHT.index("as_country"), 0], at_least=0.88)
    sure = hag.detag(graphs["squirrel"], backend="cpu").p_mislabelled > 0.9
    check("unaltered squirrel, % called mislabelled at 90%", 100 * sure.mean(), at_most=2)
    print()


def with_nothing_wrong() -> None:
    rows = []
    for shape in ((2000, 5, 2, 0.85), (2000, 2, 2, 0.85), (2000, 5, 4, 0.9), (300, 5, 2, 0)):
        graphs = [sparse_graph(*shape, seed) for seed in range(32)]
        chances = [hag.detag(x, backend="cpu").p_mislabelled[x.labels >= 0] for x in graphs]
        flagged, sure = np.array([[np.mean(x > bar) for x in chances] for bar in (0.5, 0.9)])
        rows.append((*shape, *(f"{x:.1%}" for x in (flagged.mean(), flagged.max(), sure.max()))))
    print("The share of right labels that are flagged, on 32 sparse graphs with no wrong ones:")
    table(("vertices", "labels", "degree", "missing", "mean", "worst", "worst at 90%"), rows)


def at_scale() -> None:
    for name, changes in (("large", ""), ("50,000 labels", "b0=50_000, b1=1, b2=20")):
        program = f"""if True:
            from functools import partial
            from timeit import timeit
            import hag_gpu as hag
            graph = hag.generate(hag.PRESETS["large"].replace({changes}), 1, backend="cpu").graph
            verbs = [partial(verb, graph, backend="cpu") for verb in (hag.detag, hag.measure)]
            print([timeit(verb, number=1) for verb in verbs])
        """
        usage = in_own_process("-c", program)
        detag, measure = usage.result
        check(f"{name}: detag over measure", detag / measure, note=f"{detag:.1f} s")
        check(f"{name}: peak GiB, the graph included", usage.gib, at_most=1)


def main() -> None:
    if HAS_CLEANLAB:
        from threadpoolctl import threadpool_limits

        warnings.filterwarnings("ignore", "The number of unique classes")
        threadpool_limits(1)  # the peers' matrices are so small that more threads only wait
    else:
        print("cleanlab is left out, and the text trial with it: it is not installed.")
    if has_data():
        on_real_graphs()
    graphs = {name: hag.generate(x, 1, backend="cpu").graph for name, x in GENERATED.items()}
    _, verdicts = run_trials(graphs, "generated graphs, which hold no other errors")
    chance, is_wild = map(np.concatenate, zip(*verdicts["roam"], strict=True))
    share = is_wild[(chance >= 0.1) & (chance < 0.3)].mean()
    check("generated graphs: % truly wild, of those given 10 to 30%", 100 * share, at_most=45)
    with_nothing_wrong()
    at_scale()
