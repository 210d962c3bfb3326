"""The default test's power with a searched tree, and with subjects."""

from functools import partial
from unittest import mock

import numpy as np
import pandas as pd

import ndd
from ndd.model.distribution import parameters
from ndd.studies.generators import draw_repeated
from tests.benchmarks import nulls
from tests.benchmarks.coverage import covered
from tests.benchmarks.measuring import header, percent, row, trials, verdict
from tests.benchmarks.nulls import PARTS, TREE

DATA_SETS = 400


def tight_pair(shift):
    """Eight parts, of which two move together and shift against each other."""
    return f"(A:{60 * (1 + shift)},B:{60 * (1 - shift)}):2,C:2,D:2,E:2,F:2,G:2,H:2"


def with_and_without_tree(rng):
    first, second = (ndd.NestedDirichlet(tight_pair(shift)) for shift in (0, 0.12))
    data = nulls.frame([own.rvs(15, rng) for own in (first, second)], first.parts)
    return {
        name: ndd.compare_groups(data, "g", tree, random_state=rng).pvalue <= 0.05
        for name, tree in (("true", first.tree), ("searched", None))
    }


def searched_trees():
    header(f"{DATA_SETS:,} data sets", "true tree", "tree searched", "")
    found = trials(with_and_without_tree, DATA_SETS)
    met = verdict(found["searched"].mean() >= 0.85 * found["true"].mean())
    row("8 parts, a tight pair shifts, 15 + 15", *map(percent, map(found.get, found)), met)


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
        f"1 to 8 rows a subject, {DATA_SETS:,} data sets",
        "each row weighs 1",
        "weighted",
        "ρ is covered",
        "",
    )
    for count, correlation, shift in ((16, 0.3, 1.6), (16, 0.7, 1.9)):
        found = trials(partial(weights_and_correlation, count, correlation, shift), DATA_SETS)
        rates = found.astype(float).mean()
        met = rates["weighted"] > rates["by rows"] and rates["covers"] >= 0.92
        row(
            f"{count} subjects, ρ = {correlation}",
            *(percent(found[k]) for k in found),
            verdict(met),
        )


def main():
    for table in (searched_trees, subjects):
        table()
        print()
