"""Data sets in which it is known which parts changed: simulated, or planted in real rows."""

from functools import cache, partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from tests.benchmarks.effects_studies import study
from tests.benchmarks.measuring import REAL_DATA

_FOLD_CHANGES = {"family": "counts", "estimator": "fold-change"}
_SHARES = {"family": "shares", "estimator": "share"}


class Trial(NamedTuple):
    amounts: np.ndarray
    design: pd.DataFrame
    truth: np.ndarray
    """The natural log of the fold change, for each row of the table that is judged."""
    call: dict
    """The formula and the keywords for `ndd.effects`."""


class Plan(NamedTuple):
    """A design. The change is in proportion to `dose`, and to `doses` in each reported contrast."""

    design: pd.DataFrame
    dose: np.ndarray
    call: dict
    doses: tuple = (1,)
    nuisance: np.ndarray | float = 0.0
    """A third of the parts move in proportion to this as well."""
    spread: np.ndarray | float = 1.0


# Designs


def groups(*sizes, spreads=None):
    """The last group is the one that changes."""
    level = np.repeat(np.arange(len(sizes)), sizes)
    design = pd.DataFrame({"g": np.array(list("abc"))[level]})
    doses = (0,) * (len(sizes) - 2) + (1,)
    spread = 1.0 if spreads is None else np.array(spreads)[level]
    return lambda rng: Plan(
        design, 1.0 * (level == level.max()), {"formula": "g"}, doses, 0, spread
    )


def all_pairs(rng, n=5):
    """Five groups, of which the last changes."""
    level = np.arange(5).repeat(n)
    design, doses = pd.DataFrame({"g": np.array(list("abcde"))[level]}), np.triu_indices(5, 1)[1]
    call = {"formula": "g", "contrasts": "pairs"}
    return Plan(design, 1.0 * (level == 4), call, tuple(1.0 * (doses == 4)))


def confounded(rng, n=30):
    plan = groups(n // 2, n // 2)(rng)
    age = plan.dose + rng.normal(0, 0.7, n)
    call = {"formula": "g + age", "term": "g"}
    return plan._replace(design=plan.design.assign(age=age), call=call, nuisance=age)


def slope(rng, n=20):
    x = rng.exponential(0.5, n)
    return Plan(pd.DataFrame({"x": x}), x, {"formula": "x"})


def between_subjects(rng, sizes=(8, 8)):
    plan = groups(*sizes)(rng)
    subject = np.repeat(np.arange(sum(sizes)), rng.integers(1, 6, sum(sizes)))
    design = plan.design.iloc[subject].assign(subject=subject)
    return Plan(design, plan.dose[subject], {"formula": "g", "subject": "subject"})


def within_subjects(rng, n=12):
    """Each subject has 1 to 5 rows, which alternate between the levels."""
    sizes = np.append([2, 2, 2], rng.integers(1, 6, n - 3))
    dose = np.concatenate([np.arange(size) % 2 for size in sizes])
    design = pd.DataFrame({"g": np.where(dose, "b", "a"), "subject": np.arange(n).repeat(sizes)})
    return Plan(design, dose, {"formula": "g", "subject": "subject"})


def pairs(rng, n=8, as_term=False):
    design = pd.DataFrame({"g": ["a", "b"] * n, "subject": np.arange(n).repeat(2)})
    call = {"formula": "g + C(subject)"} if as_term else {"formula": "g", "subject": "subject"}
    return Plan(design, np.arange(2 * n) % 2, call | {"term": "g"})


def factorial(rng, n=6, within=False):
    """Only g = b with h = y changes, and h has effects of its own."""
    g, h = np.tile([0, 1], 2 * n), np.repeat([0, 1], 2 * n)
    design = pd.DataFrame({"g": np.where(g, "b", "a"), "h": np.where(h, "y", "x")})
    call = {"formula": "g * h"} | ({"term": "g", "within": "h"} if within else {"term": "g:h"})
    return Plan(design, g * h, call, (0, 1) if within else (1,), h - 1.0)


# Simulated cell types

CLADES = "(p0,p1,p2,p3)(p4,p5,p6,p7)(p8,p9,p10,p11)"


def cells(rng, plan, fold=2.5, changed=2, noise="lognormal", null="fold-change", measured="counts"):
    """Twelve cell types. `changed` is a number of them, or a list of their ranks by abundance.

    For the `null` of shares, the changed types keep their joint share. For that of branches, the
    first clade of `CLADES` changes as a whole, and one type changes within the second.
    """
    plan, effect = plan(rng), np.zeros(12)
    levels, sds = -np.sort(rng.normal(0, 1.3, 12)), rng.lognormal(np.log(0.4), 0.35, 12)
    clade, conserved = rng.permutation(12) % 3, np.zeros(12, bool)
    if null == "branches":
        levels, effect[:5], conserved[4:8] = rng.permutation(levels), np.log(fold), True
    elif changed == "clade":
        effect[clade == 0] = np.log(fold)
    elif isinstance(changed, list):
        effect[changed] = np.log(fold)
    else:
        which = rng.permutation(12)[:changed]
        signs = [1, -1][:changed] if null == "share" else rng.choice([1, -1], changed)
        effect[which], conserved[which] = np.log(fold) * np.array(signs), null == "share"

    def variation(n):
        if noise == "dirichlet":
            alphas = 0.3 + 80 * np.exp(levels) / np.exp(levels).sum()
            return np.log(rng.gamma(alphas, size=(n, 12))) - levels
        if noise == "clades":
            return rng.normal(0, 0.25, (n, 12)) + rng.normal(0, 0.7, (n, 3))[:, clade]
        return rng.normal(0, sds, (n, 12))

    def treated(logs, dose):
        before, after = np.exp(logs), np.exp(logs + np.outer(dose, effect))
        if conserved.any():
            after[:, conserved] *= (before @ conserved / (after @ conserved))[:, None]
        return after / after.sum(axis=1)[:, None]

    n = len(plan.dose)
    logs = levels + variation(n) * np.reshape(plan.spread, (-1, 1))
    logs += np.reshape(plan.nuisance, (-1, 1)) * rng.normal(0, 0.8, 12) * (rng.random(12) < 1 / 3)
    truth, call = effect, plan.call | {"family": "counts" if measured == "counts" else "shares"}
    call["estimator"] = "fold-change" if null == "fold-change" else "share"
    if "subject" in plan.design:  # each has its own level, and its own response to the dose
        subject = plan.design["subject"].to_numpy()
        logs += variation(n)[subject] + 0.5 * variation(n)[subject] * (plan.dose[:, None] - 0.5)
    if null != "fold-change":
        many = levels + variation(2000) * (1.44 if "subject" in plan.design else 1)
        before, after = (treated(many, np.full(2000, dose)) for dose in (0, 1))
        if null == "branches":
            before, after = _branch_shares(before), _branch_shares(after)
        truth = np.log(after / before).mean(axis=0).round(9)
        call |= {"tree": CLADES} if null == "branches" else {}
    amounts = treated(logs, plan.dose)
    if measured == "counts":
        amounts = rng.multinomial(rng.integers(2000, 8000, n), amounts)
    elif measured == "above a limit":
        amounts = amounts * (amounts > 0.005)
    return Trial(amounts, plan.design, np.outer(plan.doses, truth).ravel(), call)


def _branch_shares(shares):
    by_clade = shares.reshape(-1, 3, 4)
    totals = by_clade.sum(axis=2)
    return np.hstack([totals, (by_clade / totals[:, :, None]).reshape(-1, 12)])


# Real rows, assigned at random


@cache
def real_counts(name):
    """Without the parts that are seen in under a fifth of the rows."""
    table = pd.read_csv(REAL_DATA / "counts" / f"{name}_counts.csv", index_col=0)
    counts = table.select_dtypes("integer")
    return counts.loc[:, (counts > 0).mean() >= 0.2]


def planted(rng, name, plan, fold=5, fraction=0.12, signs=(1, -1), shallower=1, **call):
    """A rise is planted by thinning a part's reads in the rows that do not get the dose."""
    plan, table = plan(rng), real_counts(name).to_numpy()
    common = rng.permutation(np.flatnonzero((table > 0).mean(axis=0) >= 0.5))
    which, effect = common[: round(fraction * table.shape[1])], np.zeros(table.shape[1])
    effect[which] = np.log(fold) * rng.choice(signs, len(which))
    logs = np.outer(plan.dose, effect - np.log(shallower))
    logs += np.reshape(plan.nuisance, (-1, 1)) * rng.permutation(effect) / 2
    return _thinned(rng, table, plan, logs, np.outer(plan.doses, effect).ravel(), call)


def planted_absence(rng, name, plan, kept=0.25, fraction=0.12, shallower=1):
    """Some common parts are left in only some of the deeper side's rows, so their prevalence rises
    with the dose."""
    trial = planted(rng, name, plan, fraction=0, shallower=shallower, estimator="prevalence")
    counts, second = trial.amounts, (trial.design["g"] == "b").to_numpy()
    by_presence = np.argsort(-(real_counts(name).to_numpy() > 0).mean(axis=0), kind="stable")
    size, truth = round(fraction * counts.shape[1]), np.zeros(counts.shape[1])
    which = rng.permutation(by_presence[: 2 * size])[:size]
    counts[np.ix_(~second, which)] *= rng.random(((~second).sum(), size)) < kept
    truth[which] = -np.log(kept)
    return trial._replace(truth=truth)


def planted_lineage(rng, name, plan, fold=3, shallower=1):
    """A whole lineage falls, and so the share of every edge from the root changes, and no other."""
    plan, table = plan(rng), real_counts(name)
    taxonomy = pd.read_csv(REAL_DATA / "counts" / f"{name}_taxonomy.csv", index_col=0)
    ranks = taxonomy.loc[table.columns]
    top = next(rank for _, rank in ranks.items() if rank.nunique() > 1).fillna("")
    members = [np.flatnonzero(top == lineage) for lineage in top.value_counts().index]
    inner = [
        f"({','.join(f'p{j}' for j in own)})" if len(own) > 1 else f"p{own[0]}" for own in members
    ]
    effect = -np.log(fold) * np.isin(np.arange(len(top)), members[0])
    counts = table.to_numpy()
    rise = np.log(counts.sum(axis=1) / (counts @ np.exp(effect))).mean()
    truth = [rise + effect[own[0]] for own in members]
    truth += [0] * sum(len(own) for own in members if len(own) > 1)
    logs = np.outer(plan.dose, effect - np.log(shallower))
    return _thinned(rng, counts, plan, logs, np.array(truth), {"tree": ",".join(inner)})


def planted_guild(rng, name, fold=4, fraction=0.15):
    """In a real study's controls, the parts that vary most with a random one change together.

    Some rows respond twice as strongly as the mean, and some not at all.
    """
    plan, (counts, second) = groups(25, 25)(rng), study(name)
    table = counts.to_numpy()[~second]
    common = np.flatnonzero((table > 0).mean(axis=0) >= 0.5)
    logs = np.log(table[:, common] + 0.5)
    likeness = rng.choice(np.corrcoef(logs - logs.mean(axis=1)[:, None], rowvar=False))
    guild, effect = common[np.argsort(likeness)[-round(fraction * len(common)) :]], 0.0 * table[0]
    effect[guild] = np.log(fold) * rng.choice([1, -1])
    responses = plan.dose * rng.uniform(0, 2, len(plan.dose))
    return _thinned(rng, table, plan, np.outer(responses, effect), effect, {})


def most_of_a_clade(rng):
    """Simulated: six tight clades of four parts. Three parts of the first clade rise."""
    plan, clade = groups(30, 30)(rng), np.arange(24) % 6
    effect = 0.5 * np.isin(np.arange(24), [0, 6, 12])
    logs = np.linspace(1.5, -2, 24) + np.outer(plan.dose, effect) + rng.normal(0, 0.15, (60, 24))
    amounts = np.exp(logs + rng.normal(0, 0.9, (60, 6))[:, clade])
    counts = rng.multinomial(4000, amounts / amounts.sum(axis=1)[:, None])
    return Trial(counts, plan.design, effect, plan.call | _FOLD_CHANGES)


def censored(rng, n, limits, fold=1.0):
    """Simulated: six percentages, which are 0 under each group's limit.

    The first two change by `fold`, up and down, and keep their joint share.
    """

    def shares(dose):
        drawn = rng.dirichlet([2, 2, 8, 6, 5, 4], len(dose))
        pair = drawn[:, :2] * fold ** np.outer(dose, [1, -1])
        drawn[:, :2] = pair * (drawn[:, :2].sum(axis=1) / pair.sum(axis=1))[:, None]
        return drawn

    trial = _of_shares(rng, n, shares, changed=(np.arange(6) < 2) * (fold != 1))
    return trial._replace(amounts=trial.amounts * (trial.amounts >= np.repeat(limits, n)[:, None]))


def dominant(rng, n, fold=1.0):
    """Simulated: one part of seven is nine tenths of its row, and its odds change by `fold`."""

    def shares(dose):
        amounts = rng.lognormal(np.log([90, 4, 2, 1, 1, 1, 1]), 0.4, (len(dose), 7))
        amounts[:, 0] *= fold**dose
        return amounts / amounts.sum(axis=1)[:, None]

    return _of_shares(rng, n, shares, changed=fold != 1)


def noisier(rng, sizes):
    """Simulated: twelve minor shares vary twice as much in one group, about equal geometric means.

    The thirteenth part is the rest, and so its geometric mean falls a little.
    """
    plan = groups(*sizes)(rng)
    noise = rng.normal(0, rng.lognormal(np.log(0.4), 0.2, 12), (len(plan.dose), 12))
    minor = np.geomspace(0.001, 0.01, 12) * np.exp(noise * (1 + plan.dose[:, None]))
    counts = rng.poisson(5000 * np.column_stack([minor, (1 - minor.sum(axis=1)).clip(0.01)]))
    truth = np.append(np.zeros(12), -0.015)
    return Trial(counts, plan.design, truth, plan.call | _SHARES | {"family": "counts"})


def _of_shares(rng, n, shares, changed):
    plan = groups(n, n)(rng)
    before, after = (np.log(shares(np.full(5000, dose))).mean(axis=0) for dose in (0, 1))
    truth = (after - before) * changed
    return Trial(100 * shares(plan.dose), plan.design, truth, plan.call | _SHARES)


def _thinned(rng, table, plan, logs, truth, call):
    rows = table[rng.permutation(len(table))[: len(logs)]]
    counts = rng.binomial(rows, np.exp(logs - logs.max(axis=0)))
    counts, design = counts[counts.any(axis=1)], plan.design[counts.any(axis=1)]
    call = plan.call | _FOLD_CHANGES | call
    amounts = counts if call["family"] == "counts" else counts / counts.sum(axis=1)[:, None]
    return Trial(amounts, design, truth, call)


def _cells(plan, **settings):
    return partial(cells, plan=plan, **settings)


def _real(name, plan, **settings):
    return partial(planted, name=name, plan=plan, **settings)


TWO_GROUPS = {
    "cells 2+2": _cells(groups(2, 2), fold=4),
    "cells 3+3": _cells(groups(3, 3), fold=3),
    "cells 5+5": _cells(groups(5, 5)),
    "cells 10+10": _cells(groups(10, 10), fold=1.8),
    "Dirichlet 5+5": _cells(groups(5, 5), noise="dirichlet"),
    "clades 8+8": _cells(groups(8, 8), noise="clades"),
    "one blooms 6+6": _cells(groups(6, 6), changed=[0], fold=4),
    "one vanishes 10+10": _cells(groups(10, 10), changed=[6], fold=1e-12),
    "blood 10+10": _real("gong", groups(10, 10), fold=2),
    "blood 30+30": _real("gong", groups(30, 30), fold=1.5),
    "gut 15+15": _real("combo", groups(15, 15)),
    "gut 45+45": _real("combo", groups(45, 45), fold=3),
    "mites 20+20": _real("mite", groups(20, 20)),
    "throat 25+25": _real("throat", groups(25, 25)),
    "throat, a fifth fall": _real("throat", groups(25, 25), fraction=0.2, signs=[-1]),
    "throat, one side shallow": _real("throat", groups(25, 25), shallower=5),
    "null cells 3+3": _cells(groups(3, 3), changed=0),
    "null cells 20+6, the 6 noisy": _cells(groups(20, 6, spreads=(1, 2)), changed=0),
    "null blood 10+10": _real("gong", groups(10, 10), fraction=0),
    "null gut 32+8": _real("combo", groups(32, 8), fraction=0),
    "null gut, one side shallow": _real("combo", groups(45, 45), fraction=0, shallower=10),
    "most of a clade rises": most_of_a_clade,
    "a guild changes, C. difficile": partial(planted_guild, name="C. difficile"),
    "a guild changes, cirrhosis": partial(planted_guild, name="cirrhosis"),
}


def _unchanged(name, plan, **settings):
    return _real(name, plan, fraction=0, estimator="share", **settings)


SHARES = {
    "null cells 3+3": _cells(groups(3, 3), changed=0, null="share"),
    "null cells 10+10": _cells(groups(10, 10), changed=0, null="share"),
    "null blood 10+10": _unchanged("gong", groups(10, 10)),
    "null gut 32+8": _unchanged("combo", groups(32, 8)),
    "null, one part is 90%, 8+8": partial(dominant, n=8),
    "depths: gut 45+45, tenfold": _unchanged("combo", groups(45, 45), shallower=10),
    "depths: throat 25+25, fivefold": _unchanged("throat", groups(25, 25), shallower=5),
    "depths: throat 40+15, the 15 tenfold": _unchanged("throat", groups(40, 15), shallower=10),
    "depths: gut as shares, fivefold": _unchanged(
        "combo", groups(45, 45), shallower=5, family="shares"
    ),
    "spreads: cells 20+6, the 6 twice": _cells(
        groups(20, 6, spreads=(1, 2)), changed=0, null="share"
    ),
    "spreads: cells 6+20, the 20 twice": _cells(
        groups(6, 20, spreads=(1, 2)), changed=0, null="share"
    ),
    "spreads: cells 10+10, twice": _cells(groups(10, 10, spreads=(1, 2)), changed=0, null="share"),
    "limits: 1% and 6%, 40+40": partial(censored, n=40, limits=(1, 6)),
    "limits: 1% and 6%, 10+10": partial(censored, n=10, limits=(1, 6)),
    "limits: 1% and 6%, 5+5": partial(censored, n=5, limits=(1, 6)),
    "limits: 2% and 4%, 40+40": partial(censored, n=40, limits=(2, 4)),
    "limits: none and 3%, 100+100": partial(censored, n=100, limits=(0, 3)),
    "cells 3+3": _cells(groups(3, 3), fold=3, null="share"),
    "cells 5+5": _cells(groups(5, 5), null="share"),
    "cells 10+10": _cells(groups(10, 10), fold=1.8, null="share"),
    "Dirichlet 5+5": _cells(groups(5, 5), noise="dirichlet", null="share"),
    "one part is 90%, and rises, 8+8": partial(dominant, n=8, fold=1.6),
    "spreads, equal geometric means: 20+6": partial(noisier, sizes=(20, 6)),
    "spreads, equal geometric means: 10+10": partial(noisier, sizes=(10, 10)),
    "depths: throat 25+25, thirtyfold": _unchanged("throat", groups(25, 25), shallower=30),
}
"""Trials of the default, in which it is known which shares changed."""

DESIGNS = {
    "a confounding covariate": {"plan": confounded},
    "a skewed slope": {"plan": slope},
    "8+8 subjects of 1 to 5 rows": {"plan": between_subjects},
    "12+4 subjects of 1 to 5 rows": {"plan": partial(between_subjects, sizes=(12, 4)), "fold": 4},
    "within 12 subjects of 1 to 5 rows": {"plan": within_subjects},
    "8 pairs": {"plan": pairs},
    "3 pairs, as a term": {"plan": partial(pairs, n=3, as_term=True), "fold": 4},
    "three groups, one noisy": {"plan": groups(6, 6, 6, spreads=(1, 1.5, 1))},
    "an interaction": {"plan": factorial, "fold": 4},
    "`within`": {"plan": partial(factorial, within=True)},
    "shares": {"plan": groups(8, 8), "measured": "shares"},
    "shares with a detection limit": {"plan": groups(8, 8), "measured": "above a limit"},
    "all pairs of five groups": {"plan": all_pairs},
}
"""Settings of `cells`, each of which is run under all three nulls."""

HARDER = {
    "one whole clade of three rises": _cells(
        groups(15, 15), noise="clades", changed="clade", fold=4
    ),
    "blood, a confounding covariate": _real("gong", partial(confounded, n=40), fold=2),
    "gut, three groups": _real("combo", groups(25, 25, 25)),
    "gut, an interaction": _real("combo", partial(factorial, n=22), fold=8),
    "gut as shares, one side shallow": _real("combo", groups(45, 45), shallower=5, family="shares"),
    "`prevalence`: null gut, one side shallow": _real(
        "combo", groups(45, 45), fraction=0, shallower=10, estimator="prevalence"
    ),
    "`prevalence`: null throat 40+15, the 15 shallow": _real(
        "throat", groups(40, 15), fraction=0, shallower=10, estimator="prevalence"
    ),
    "`prevalence`: throat, parts vanish from rows, one side shallow": partial(
        planted_absence, name="throat", plan=groups(30, 30), shallower=10
    ),
    "`branches`: null blood 20+20, a learnt tree": _real(
        "gong", groups(20, 20), fraction=0, tree=None
    ),
    "`branches`: blood, a lineage falls": partial(
        planted_lineage, name="gong", plan=groups(15, 15)
    ),
    "`branches`: gut, a lineage falls, one side shallow": partial(
        planted_lineage, name="combo", plan=groups(30, 30), shallower=3
    ),
}
