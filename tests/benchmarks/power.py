"""The default test's power with a searched tree, with one changed part, and with subjects."""

from functools import partial
from unittest import mock

import numpy as np
import pandas as pd

import ndd
from ndd.model.distribution import parameters
from ndd.studies.generators import draw_repeated
from tests.benchmarks import nulls
from tests.benchmarks.coverage import covered
from tests.benchmarks.measuring import SETS, header, percent, row, trials, verdict
from tests.benchmarks.nulls import PARTS, TREE


def tight_pair(shift):
    """Eight parts, of which two move together and shift against each other."""
    return f"(A:{60 * (1 + shift)},B:{60 * (1 - shift)}):2,C:2,D:2,E:2,F:2,G:2,H:2"


def two_clades(shift):
    return f"(A:{40 * (1 + shift)},B:30,C:{30 * (1 - shift)}):3,(D:3,E:2):15,F:6,G:4"


def with_and_without_tree(model, shift, n, totals, rng):
    first, second = (ndd.NestedDirichlet(model(own)) for own in (0, shift))
    data = nulls.frame([own.rvs(n, rng, totals=totals) for own in (first, second)], first.parts)
    options = {"parts": first.parts, "family": "counts" if totals else "shares", "test": "robust"}
    return {
        name: ndd.compare_groups(data, "g", tree, random_state=rng, **options).pvalue <= 0.05
        for name, tree in (("true", first.tree), ("searched", None))
    }


def searched_trees():
    header(f"`robust`, {SETS:,} data sets", "true tree", "tree searched", "ratio", "")
    for name, *design in (
        ("8 parts, a tight pair shifts, 15 + 15", tight_pair, 0.12, 15, None),
        ("7 parts, two clades, 20 + 20", two_clades, 0.15, 20, None),
        ("the same as counts of 2,000", two_clades, 0.15, 20, 2000),
    ):
        found = trials(partial(with_and_without_tree, *design), SETS)
        ratio = found["searched"].mean() / found["true"].mean()
        row(
            name,
            percent(found["true"]),
            percent(found["searched"]),
            f"{ratio:.2f}",
            verdict(ratio >= 0.85),
        )


def one_part(parts, vanishes, rng):
    """Skewed counts. The first part is seen in every row, or else in none of the second group's."""
    shares = rng.gamma(0.8, size=(20, parts))
    counts = rng.multinomial(3000, shares / shares.sum(axis=1, keepdims=True))
    counts[:, 0] += 1
    counts[10:, 0] *= not vanishes
    names = [f"t{j}" for j in range(parts)]
    data = nulls.frame(np.split(counts, 2), names)
    result = ndd.compare_groups(data, "g", ",".join(names), family="counts", random_state=rng)
    rejects = result.pvalue <= 0.05
    return {"rejects": rejects, "named": rejects and result.intervals["adjusted"][0] <= 0.05}


def single_parts():
    header(f"counts, 10 + 10 rows, {SETS:,} data sets", "rejects", "names that part")
    for name, vanishes in (("1 part of 60 is absent from a group", True), ("none is", False)):
        found = trials(partial(one_part, 60, vanishes), SETS)
        row(name, percent(found["rejects"]), percent(found["named"]))


def unequal_subjects(rng, count, correlation, shift=1.0):
    """Each row is NDD. A subject has 1 to 8 rows, whose normal scores have this correlation."""
    animal = np.arange(count).repeat(rng.integers(1, 9, count))
    (layout, first), (_, second) = (parameters(nulls.maze(shift=own)) for own in (1, shift))
    alpha = np.where(animal[:, None] % 2, first, second)
    data = pd.DataFrame(draw_repeated(layout, alpha, animal, correlation, rng), columns=PARTS)
    return data.assign(animal=animal, g=np.where(animal % 2, "a", "b"))


def weights_and_correlation(count, correlation, shift, rng):
    data = unequal_subjects(rng, count, correlation, shift)
    compare = partial(ndd.compare_groups, data, "g", TREE, subject="animal", random_state=0)
    result = compare()
    with mock.patch(
        "ndd.inference.design.account.Account.unit_weights", return_value=np.ones(count)
    ):
        by_rows = compare()
    return {
        "by rows": by_rows.pvalue <= 0.05,
        "weighted": result.pvalue <= 0.05,
        "covers": covered(result.subjects, correlation),
    }


def subjects():
    header(
        f"1 to 8 rows a subject, {SETS:,} data sets",
        "each row weighs 1",
        "weighted",
        "ρ is covered",
        "",
    )
    for count, correlation, shift in ((16, 0.3, 1.6), (16, 0.7, 1.9), (30, 0.9, 1.6)):
        found = trials(partial(weights_and_correlation, count, correlation, shift), SETS)
        rates = found.astype(float).mean()
        met = rates["weighted"] > rates["by rows"] and rates["covers"] >= 0.92
        row(
            f"{count} subjects, ρ = {correlation}",
            *(percent(found[k]) for k in found),
            verdict(met),
        )


def main():
    for table in (searched_trees, single_parts, subjects):
        table()
        print()
