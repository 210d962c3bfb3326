"""Which parts changed, in real studies: what one half of a study confirms of the other's finds.

The measure is that of Pelto and others (2025). A discovery replicates if the other half gives it
the same sign and a p-value under 0.05.
"""

from functools import cache, partial

import numpy as np
import pandas as pd

import ndd
from tests.benchmarks import effects_peers as peers
from tests.benchmarks.measuring import REAL_DATA, header, row, trials, verdict

SPLITS, PERMUTATIONS, MORE_PERMUTATIONS = 20, 200, 1000
MAIN = {
    "vaginosis": ("studies/vaginosis", "group", "healthy", "bv"),
    "C. difficile": ("studies/cdiff", "group", "NonDiarrhealControl", "Case"),
    "Crohn's disease": ("studies/crohn_stool", "group", "Healthy", "CD"),
    "cirrhosis": ("studies/cirrhosis", "group", "Healthy", "Cirrhosis"),
    "gastrectomy": ("studies/gastrectomy", "group", "Healthy", "Gastrectomy"),
    "lung fibrosis": ("studies/fibrosis", "group", "Control", "IPF"),
}
"""Each study's file, its column of groups, and the two levels that are compared."""
OTHERS = {
    "other diarrhoea": ("studies/cdiff", "group", "NonDiarrhealControl", "DiarrhealControl"),
    "blood, by CMV": ("counts/gong_counts", "cmv", "negative", "positive"),
    "blood, by age": ("counts/gong_counts", "age", "young", "old"),
    "mites, by ground": ("counts/mite_counts", "Topo", "Hummock", "Blanket"),
}


@cache
def study(name):
    """The counts, with one row for each subject, and whether each row is in the second group."""
    file, column, *levels = (MAIN | OTHERS)[name]
    table = pd.read_csv(REAL_DATA / f"{file}.csv", index_col=0)
    table = table[table[column].isin(levels)]
    if "subject" in table:
        table = table.drop_duplicates("subject").drop(columns="subject")
    return table.select_dtypes("integer"), (table[column] == levels[1]).to_numpy()


def by_ndd(estimator, counts, second):
    parts = [f"p{j}" for j in range(counts.shape[1])]
    data = pd.DataFrame(counts, columns=parts).assign(g=np.where(second, "b", "a"))
    table = ndd.effects(data, "g", parts=parts, family="counts", estimator=estimator).table
    return (table["qvalue"] <= 0.05).to_numpy(), *table[["pvalue", "log2_fold_change"]].to_numpy().T


METHODS = {name: partial(peers.tested, peer) for name, peer in peers.PEERS.items()} | {
    f"`{name}`": partial(by_ndd, name) for name in ("prevalence", "fold-change", "share")
}


def replicated(name, methods, rng):
    """Each method's replicated discoveries in one random split, as the mean over the two halves."""
    (counts, second), outcome = study(name), {}
    first = np.zeros(len(second), bool)
    for rows in map(np.flatnonzero, (second, ~second)):
        first[rng.permutation(rows)[: len(rows) // 2]] = True
    for label, method in methods.items():
        one, other = (method(counts.to_numpy()[half], second[half]) for half in (first, ~first))
        agree = one[2] * other[2] > 0
        confirmed = one[0] & (other[1] < 0.05), other[0] & (one[1] < 0.05)
        outcome[label] = np.sum(agree & confirmed) / 2
    return outcome


def with_permuted_labels(name, rng, methods=METHODS):
    counts, second = study(name)
    labels = rng.permutation(second)
    return {label: method(counts.to_numpy(), labels)[0].any() for label, method in methods.items()}


def known_directions():
    """In bacterial vaginosis: the finds that agree with what is known, and those against it."""
    counts, second = study("vaginosis")
    known = pd.read_csv(REAL_DATA / "studies" / "vaginosis_truth.csv", index_col=0)["direction"]
    for method in METHODS.values():
        found, _, effects = method(counts.to_numpy(), second)
        agreement = pd.Series(np.where(found, np.sign(effects), 0), counts.columns) * known
        yield f"{(agreement > 0).sum()}, {(agreement < 0).sum()}"


def replication():
    header("replicated discoveries (rows)", *METHODS)
    for title, names in (("all six", MAIN), ("all four", OTHERS)):
        table = pd.DataFrame(
            {name: trials(partial(replicated, name, METHODS), SPLITS).mean() for name in names}
        )
        for name, means in table.items():
            sizes = " + ".join(map(str, np.bincount(study(name)[1])))
            row(f"{name} ({sizes})", *means.map("{:.1f}".format))
        ratios = table.sum(axis=1) / table.loc["LinDA"].sum()
        row(f"**{title}, over LinDA's**", *ratios.map("{:.2f}".format))
        if names is MAIN:
            ours, linda = table.loc["`share`"], table.loc["LinDA"]
            overall, worst = ratios["`share`"], (ours / linda)[linda >= 5].min()
    row("vaginosis: right, wrong", *known_directions())
    each = [trials(partial(with_permuted_labels, name), PERMUTATIONS).mean() for name in MAIN]
    rates = 100 * pd.DataFrame(each)
    row(
        "labels permuted: mean (worst), %",
        *(f"{r.mean():.1f} ({r.max():.1f})" for _, r in rates.items()),
    )
    print(f"\n{overall:.3f} times LinDA's, against 1.03: {verdict(overall >= 1.03)}.")
    print(f"At worst {worst:.2f} times, against 0.75: {verdict(worst >= 0.75)}.\n")


def permuted_more_often():
    """The default alone, since the worst of six rates from 200 data sets is mostly chance."""
    header(f"labels permuted {MORE_PERMUTATIONS:,} times", *MAIN)
    own = {"default": METHODS["`share`"]}
    each = (trials(partial(with_permuted_labels, n, methods=own), MORE_PERMUTATIONS) for n in MAIN)
    row("any discovery", *(f"{table['default'].mean():.1%}" for table in each))
    print()


def measured_loads():
    """Mice on a ketogenic diet, whose total loads were measured. Day 0 is before the diet."""
    data = pd.read_csv(REAL_DATA / "studies" / "keto_load.csv", index_col=0).query("day > 0")
    parts = list(data.columns.difference(["group", "subject", "day", "load"]))
    counts = data[parts]
    common = counts.columns[(counts > 0).all()]
    amounts = np.log2(counts[common].mul(data["load"] / counts.sum(axis=1), axis=0))
    plain = amounts.groupby(data["group"]).mean().diff().iloc[-1]
    header(f"log2 fold change less the plain one, {len(common)} parts", "median", "largest")
    for label, keywords in (("with `load`", {"load": "load"}), ("in shares", {})):
        found = ndd.effects(
            data, "group", parts=parts, subject="subject", family="counts", **keywords
        )
        gaps = found.table.set_index("part").loc[common, "log2_fold_change"] - plain
        row(label, f"{gaps.median():+.3f}", f"{gaps.abs().max():.3f}")
    print()


def main():
    replication()
    permuted_more_often()
    measured_loads()
