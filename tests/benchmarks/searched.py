"""What a search does to the intervals of the parts' alphas, and to the clades that are stated."""

from functools import partial

import pandas as pd
from scipy import special

import ndd
from tests.benchmarks.measuring import SETS, header, percent, row, trials, verdict
from tests.simulation import flat_model, logistic_normal_rows


def flat(parts, alpha):
    return ",".join(f"P{j}:{alpha}" for j in range(parts))


MODELS = {
    "eight alphas of 5": flat(8, 5),
    "three clades": "(A:9,B:12):6,(C:8,D:8,E:10):9,F:5,(G:2,H:3):11",
    "two weak clades": "(A:6,B:8):8,(C:5,D:5,E:6):10,F:5,G:2,H:3",
}


def intervals(text, n, rng):
    truth = ndd.NestedDirichlet(text)
    parts = list(truth.parts)
    data = pd.DataFrame(truth.rvs(n, rng), columns=parts)
    searched = ndd.fit(data)
    alone = ndd.fit(data, searched.tree).params.loc[parts]
    spanned, alpha = searched.params.loc[parts], truth.alpha[parts]

    def covered(table):
        return ((table["lower"] <= alpha) & (alpha <= table["upper"])).mean()

    ratios = (spanned["upper"] - spanned["lower"]) / (alone["upper"] - alone["lower"])
    return {"alone": covered(alone), "spanned": covered(spanned), "width": ratios.mean()}


def stated(draw, rng):
    """Whether some clade reaches 0.9, and whether one is stated as a fact."""
    found = ndd.search(draw(rng))
    likely = (found.clades.query("in_best")["probability"] >= 0.9).any()
    return {"likely": likely, "stated": likely and "established" not in found.summary()}


def flat_logistic_normal(rng):
    return logistic_normal_rows(flat_model(6, rng), 100, rng)


def unequal_spreads(rng):
    """The logs are independent, but the shares of the quiet parts do rise and fall together."""
    return special.softmax(rng.normal(0, rng.uniform(0.3, 1, 6), (100, 6)), axis=1)


def main():
    count = SETS // 5
    header(f"{count} data sets", "rows", "the best tree alone", "the default", "width", "")
    for name, text in MODELS.items():
        for n in (30, 100):
            table = trials(partial(intervals, text, n), count)
            cells = map(percent, (table["alone"], table["spanned"]))
            met = verdict(table["spanned"].mean() >= 0.9)
            row(name, n, *cells, f"{table['width'].mean():.2f}", met)
    print()
    header(f"100 rows, {count} data sets", "a clade reaches 0.9", "one is stated")
    nested = ndd.NestedDirichlet("(A:9,B:12):6,(C:8,D:8,E:10):9,F:5")
    for name, draw in (
        ("flat logistic-normal", flat_logistic_normal),
        ("independent logs of unequal spreads", unequal_spreads),
        ("flat Dirichlet", partial(ndd.NestedDirichlet(flat(6, 3)).rvs, 100)),
        ("two true clades", partial(nested.rvs, 100)),
    ):
        table = trials(partial(stated, draw), count)
        row(name, percent(table["likely"]), percent(table["stated"]))
