"""What to take from an analysis, in plain words."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ndd.errors import counted, in_prose, listing
from ndd.families.counts.boundaries import limiting_alphas
from ndd.inference.hypotheses.term_tests import Tested
from ndd.model.fitted import Model
from ndd.numerics.arrays import Floats
from ndd.results.certainty import GIVEN_TREE
from ndd.results.diagnosis import Diagnosis
from ndd.results.search import SearchResult, after_misfit
from ndd.tree.drawing import deltas
from ndd.tree.nodes import clade_name


class Finding(NamedTuple):
    topic: str
    text: str
    concern: bool = False


def data_in_words(model: Model) -> str:
    """How many rows and parts there are, with the sizes of any groups."""
    sample, design = model.sample, model.design
    text = f"{counted(sample.n, 'row')} of {len(sample.parts):,} parts"
    if len(design.labels) > 1:
        sizes = zip(map(model.group_name, design.labels), design.sizes, strict=True)
        text += f" ({listing((f'{name}: {n:,}' for name, n in sizes), 5, '; ')})"
    return text + sample.sampling_details()


def typical_deltas(model: Model) -> Floats:
    """By edge: the sign of Delta where the design's cells agree on it, and else 0."""
    if not model.family.has_alphas:
        return np.zeros(len(model.layout.heads))
    cells = (model.alpha[cell] for cell, _ in model.mixture(30))
    shown = (
        limiting_alphas(model.layout, alpha) if model.family.has_boundaries else alpha
        for alpha in cells
    )
    signs = np.nan_to_num(np.sign([deltas(model.layout, alpha) for alpha in shown]))
    return np.asarray(np.where(np.ptp(signs, axis=0) < 2, np.sign(signs.sum(axis=0)), 0))


def tree_finding(model: Model, found: SearchResult | None, test: Diagnosis | None) -> Finding:
    """Of a searched tree, only sure clades are named as fact. `test` is the test of fit."""
    layout, certainty = model.layout, GIVEN_TREE
    if found:
        certainty = after_misfit(found) if test and test.concern else found.certainty
    origin = "The given tree" if not found else "The best tree" + " found" * (not found.proven)
    if len(layout.nodes) == 1:
        shape = "is flat, with no part nested with another"
    elif len(str(layout.tree)) < 90:
        shape = f"is {layout.tree}"
    else:
        shape = f"has {len(layout.nodes) - 1:,} clades"
    sentences = [f"{origin} {shape}.", *([certainty.finding] if found else [])]
    together = [
        clade_name(edge)
        for edge, sign in zip(layout.edges, typical_deltas(model), strict=True)
        if sign < 0 and certainty.is_fact(frozenset(edge.leaves))
    ]
    if not model.family.has_alphas:
        sentences.append(f"Its nodes are {model.family.name}, so α and Δ are left out.")
    if together:
        sentences.append(
            f"Parts move together more than in a Dirichlet within {listing(together, 4, '; ')}."
        )
    return Finding("Tree", " ".join(sentences))


def check_findings(
    diagnoses: Mapping[str, Diagnosis], skipped: Mapping[str, str]
) -> Iterator[Finding]:
    concerns = [Finding(name, d.finding, True) for name, d in diagnoses.items() if d.concern]
    yield from concerns
    if passed := len(diagnoses) - len(concerns):
        which = f"{passed} of {len(diagnoses)} checks" if len(diagnoses) > 1 else "The check"
        yield Finding("Checks", f"{which} of the fit found nothing amiss.")
    for name, reason in skipped.items():
        yield Finding(name, f"Left out. {reason}")


def misfit_advice(tests: Sequence[Tested], searched: bool) -> str:
    """There may be no `tests`."""
    sound, doubtful = [], ["the estimates", "simulated rows"]
    remedies = ["a further covariate (mean=)", "merging rare parts (merge=)"]
    if searched:
        doubtful.insert(0, "the tree")
    else:
        remedies.insert(0, "a search for the tree (give none)")
    if tests:
        if not all(hypothesis.residuals.enough for hypothesis, _ in tests):
            doubtful.insert(0, "the overall p-values (a group is too small for the robust test)")
        elif all(outcome.model_free for _, outcome in tests):
            sound.append("the p-values")
        else:
            doubtful.insert(0, "the likelihood ratio's p-values")
            remedies.insert(0, "test='robust'")
        sound += ["the mean shares", "the changed parts"]
    text = f"Only a description, since they assume the model: {in_prose(doubtful)}."
    if sound:
        text = f"Still valid, since they do not assume the model: {in_prose(sound)}. {text}"
    return f"{text} Try {in_prose(remedies, 'or')}."
