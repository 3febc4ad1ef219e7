"""Writes the sentences that open the report. A function returns None if it has nothing to say."""

from hag_gpu.classification.doubts import UNLIKE_MODEL
from hag_gpu.detagging.display import NO_EDGES, changes_in_words
from hag_gpu.detagging.ranking import table_of
from hag_gpu.detagging.table import LOW_INFORMATION
from hag_gpu.graph.tables import short_names
from hag_gpu.report.analysis import Analysis, mixing_of
from hag_gpu.report.names import mark_name
from hag_gpu.report.suspects import SuspectList
from hag_gpu.support.notices import counted


def in_quotes(analysis: Analysis, *names: object) -> list[str]:
    """Quote the names, shortened only so far that none could be taken for another label."""
    labels = table_of(analysis.ranking).vertices.names_of_labels()
    return [f"“{mark_name(name)}”" for name in short_names([*names, *labels])[: len(names)]]


def suspects_sentence(analysis: Analysis, found: SuspectList) -> str:
    """Say how many vertices are on one list of suspects, and name the first."""
    claim = "mislabelled" if found.kind == "mislabelled" else "wild, connecting regardless of label"
    if not found.total:
        return f"No vertex is likely {claim}."
    first = found.suspects[0].row
    names = first["vertex"], first["label"], first["suggested_label"]
    vertex, label, suggested = in_quotes(analysis, *names)
    example = f"{vertex}, labelled {label}"
    if found.kind == "mislabelled" and suggested != label:
        example += f", which may belong under {suggested}"
    count = counted(found.total, "vertex is", "vertices are")
    return f"{count} likely {claim}{': ' if found.total == 1 else ', above all '}{example}."


def size_sentence(analysis: Analysis) -> str:
    stats, subject = analysis.stats, "The graph"
    if unlabelled := table_of(analysis.ranking).vertices.n_unlabelled:
        they_have = counted(unlabelled, "vertex has", "vertices have")
        subject = f"{they_have} no label. Outside the lists, only the labelled part counts. It"
    opening = (
        f"{subject} has {counted(stats.n_vertices, 'vertex', 'vertices')} under "
        f"{counted(stats.n_labels, 'label')}, and {counted(stats.n_edges, 'edge')}"
    )
    if not stats.n_edges:
        return f"{opening}."
    share = stats.d_a / (stats.d_a + stats.d_c)
    return f"{opening}, of which {share:.0%} join two vertices with the same label."


def evidence_sentence(analysis: Analysis) -> str | None:
    """Say what went into the lists besides the graph, since a reader of the page cannot know."""
    evidence, extras = table_of(analysis.ranking).evidence, []
    if evidence.checked is not None and (checked := int(evidence.checked.sum())):
        vertices = counted(checked, "checked vertex", "checked vertices")
        extras.append(f"{vertices}, taken to be rightly labelled")
    if evidence.verdicts:
        reviewed = counted(int(evidence.verdicts.is_reviewed.sum()), "vertex", "vertices")
        extras.append(f"people's verdicts, which keep {reviewed} off the lists")
    if evidence.predictions is not None:
        predicted = counted(int(evidence.predictions.any(axis=1).sum()), "vertex", "vertices")
        extras.append(f"a supplied model's probabilities for {predicted}")
    return f"The lists also rest on {', and on '.join(extras)}." if extras else None


def changes_sentence(analysis: Analysis) -> str | None:
    table = table_of(analysis.ranking)
    return changes_in_words(table.changed_ids(), mark_name) if table.earlier else None


def mixing_sentence(analysis: Analysis) -> str | None:
    if not (pairs := mixing_of(analysis).striking_pairs()):
        return None
    pair = pairs[0]
    one, other = in_quotes(analysis, pair.one, pair.other)
    usual = f"about {pair.expected:,.0f}" if pair.expected >= 1 else "hardly any"
    return (
        f"The labels {one} and {other} mix unusually: {pair.edges:,} edges join them, where "
        f"{usual} would if they mixed as they do with other labels."
    )


def model_sentence(analysis: Analysis) -> str | None:
    """Recommend ``hag classify``, if the graph follows the model and has conflict edges."""
    if not analysis.fit or analysis.bp.warning or not analysis.stats.d_c:
        return None
    verdict = analysis.bp.to_dict()
    errors = counted(max(1, round(verdict["expected_errors"])), "error")
    expecting = f", and expects about {errors}" if analysis.fit.good else ""
    return (
        "The graph is like those of the model in the last section, so hag classify should find "
        f"its wild vertices better. Of the {verdict['n_conflict_vertices']:,} with an edge to "
        f"another label, it calls {verdict['n_wild']:,} wild{expecting}."
    )


def follows_model(analysis: Analysis) -> bool:
    """Return whether the model was fitted, and nothing showed the graph to be unlike it."""
    return analysis.fit is not None and UNLIKE_MODEL not in (analysis.bp.warning or "")


def findings(analysis: Analysis, lists: list[SuspectList]) -> list[str]:
    """Return the opening sentences: one on each list of suspects, and then the rest."""
    sentences = changes_sentence, evidence_sentence, model_sentence, size_sentence, mixing_sentence
    others = (sentence(analysis) for sentence in sentences)
    mislabelled, wild = (suspects_sentence(analysis, found) for found in lists)
    if not table_of(analysis.ranking).has_evidence:
        return [NO_EDGES, *filter(None, others)]
    if analysis.ranking.information < LOW_INFORMATION:
        mislabelled += " But the edges say little about the labels, so wrong ones may go unseen."
    elif lists[0].doubt:
        mislabelled += f" {lists[0].doubt}"
    elif not lists[0].total:
        mislabelled += " But wrong labels that agree with each other look right, and go unseen."
    return [mislabelled, wild, *filter(None, others)]
