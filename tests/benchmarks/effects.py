"""Which parts changed: false discovery rate, power, coverage and time, beside the usual methods."""

from functools import partial
from unittest import mock

import numpy as np
import pandas as pd

import ndd
from ndd.inference.design import detection
from tests import baseline
from tests.benchmarks import effects_peers as peers, effects_studies as studies
from tests.benchmarks.effects_trials import (
    DESIGNS,
    HARDER,
    SHARES,
    TWO_GROUPS,
    Trial,
    cells,
    censored,
)
from tests.benchmarks.measuring import REAL_DATA, header, row, trials, verdict
from tests.benchmarks.speed import compare
from tests.simulation import random_model

DATA_SETS_FOR_SHARES, DATA_SETS = 400, 200


def effects_of(trial):
    parts = [f"p{j}" for j in range(trial.amounts.shape[1])]
    data = pd.DataFrame(trial.amounts, columns=parts).join(trial.design.reset_index(drop=True))
    call = dict(trial.call)
    return ndd.effects(data, call.pop("formula"), parts=parts, **call)


def judged(found, signs, truth):
    """A find with the wrong sign is false."""
    right = (found & (signs * truth > 0)).sum()
    power = right / np.count_nonzero(truth) if truth.any() else np.nan
    return {"false": (found.sum() - right) / max(found.sum(), 1), "power": power}


def ours(trial):
    result = effects_of(trial)
    table = result.branches if "tree" in trial.call else result.table
    truth = trial.truth / np.log(2) if trial.truth.any() else np.zeros(len(table))
    tested = table["pvalue"].notna()
    covered = (table["lower"] <= truth) & (truth <= table["upper"])
    outcome = judged(table["qvalue"] <= 0.05, table["log2_fold_change"], truth)
    outcome |= {"cover": covered[tested].mean(), "changed": covered[tested & (truth != 0)].mean()}
    if "tree" not in trial.call:
        changed = truth.reshape(-1, len(result.terms)).any(axis=0)
        outcome["terms"] = judged(result.terms["qvalue"] <= 0.05, 1, changed)["false"]
    return outcome


def with_peers(draw, rng):
    trial = draw(rng)
    outcome = ours(trial)
    for name, peer in peers.PEERS.items():
        found, _, signs = peers.tested(peer, trial.amounts, (trial.design["g"] == "b").to_numpy())
        outcome |= {f"{name} {k}": v for k, v in judged(found, signs, trial.truth).items()}
    return outcome


def measured(outcome_of, stream, count=DATA_SETS):
    """Mean percentages. Each trial has a stream of seeds of its own."""
    table = trials(lambda rng: outcome_of(rng.spawn(stream + 1)[stream]), count)
    assert table["false"].notna().all(), "a data set was refused"
    return 100 * table.mean()


def rates(means, prefix=""):
    power = means[prefix + "power"]
    return f"{means[prefix + 'false']:.1f}" + ("" if np.isnan(power) else f" / {power:.0f}")


def coverage(means):
    changed = "" if np.isnan(means["changed"]) else f" ({means['changed']:.0f})"
    return f"{means['cover']:.1f}{changed}"


def shares():
    """Where nothing changed, the false discovery rate is that of data sets with a discovery."""
    prefixes = [*(f"{name} " for name in peers.PEERS), ""]
    header("false / power, %", *peers.PEERS, "`share`", "its coverage")
    for stream, (name, draw) in enumerate(SHARES.items(), 300):
        means = measured(partial(with_peers, draw), stream, DATA_SETS_FOR_SHARES)
        row(name, *(rates(means, prefix) for prefix in prefixes), coverage(means))
    print()


def cost_of_equal_limits():
    header(
        "limits, 20+20 rows",
        "no change: as given",
        "made equal",
        "a change: as given",
        "made equal",
    )
    for stream, limits in enumerate([(3, 3), (2, 4), (1, 6)], 400):
        figures = []
        for fold in (1.0, 1.8):
            draw = partial(censored, n=20, limits=limits, fold=fold)
            for level in (0, detection._EVIDENT):
                with mock.patch.object(detection, "_EVIDENT", level):
                    figures.append(rates(measured(lambda rng, draw=draw: ours(draw(rng)), stream)))
        row("{}% and {}%".format(*limits), *figures)
    print()


def two_groups():
    prefixes = [*(f"{name} " for name in peers.PEERS), ""]
    header("false / power, %", *peers.PEERS, "`fold-change`", "its coverage")
    rows = []
    for stream, (name, draw) in enumerate(TWO_GROUPS.items()):
        rows.append(means := measured(partial(with_peers, draw), stream))
        row(name, *(rates(means, prefix) for prefix in prefixes), coverage(means))
    table = pd.DataFrame(rows)
    overall = table.mean().where(~table.columns.str.endswith("false"), table.max())
    row("worst rate / mean power", *(rates(overall, p) for p in prefixes), coverage(overall))
    ratio = overall["power"] / overall["LinDA power"]
    print(f"\nEvery rate at most 7.5%: {verdict(overall['false'] <= 7.5)}.")
    print(f"Power {ratio:.2f} times LinDA's, against 0.95: {verdict(ratio >= 0.95)}.\n")


def designs():
    nulls = ("fold-change", "share", "branches")
    header("false / power; coverage (of changed parts), %", *(f"`{n}`" for n in nulls), "`terms`")
    for stream, (name, settings) in enumerate(DESIGNS.items(), 100):
        draws = (partial(cells, null=null, **settings) for null in nulls)
        each = [measured(lambda rng, draw=draw: ours(draw(rng)), stream) for draw in draws]
        row(name, *(f"{rates(m)}; {coverage(m)}" for m in each), f"{each[0]['terms']:.1f}")
    print()


def harder():
    header("", "false / power, %", "coverage (of changed parts)")
    for stream, (name, draw) in enumerate(HARDER.items(), 200):
        count = 1000 if "learnt tree" in name else DATA_SETS  # it is near the target
        means = measured(lambda rng, draw=draw: ours(draw(rng)), stream, count)
        row(name, rates(means), coverage(means))
    print()


def published():
    """The real tables, against what their papers report and what oxygen use predicts."""

    def found(name, formula, **keywords):
        data = pd.read_csv(REAL_DATA / "counts" / f"{name}_counts.csv", index_col=0)
        parts = [c for c in data.select_dtypes("integer") if c != "subject"]
        return ndd.effects(data, formula, parts=parts, family="counts", **keywords)

    expected = pd.read_csv(REAL_DATA / "counts" / "gingival_truth.csv", index_col=0)["expected"]
    header("estimator", "heart", "COVID-19", "plaque: as expected, against")
    for estimator in ("share", "fold-change"):
        named = [
            ", ".join(found(*case, estimator=estimator).terms.query(query)["part"])
            for *case, query in (
                ("heart", "stage + sex", "qvalue <= 0.05 and term == 'stage'"),
                ("covid", "severity", "qvalue <= 0.05"),
            )
        ]
        plaque = found("gingival", "site", subject="subject", estimator=estimator).table
        plaque = plaque[plaque["qvalue"] <= 0.05]
        agreement = np.sign(plaque["log2_fold_change"]) * plaque["part"].map(
            expected.map({"up": 1, "down": -1})
        )
        row(f"`{estimator}`", *named, f"{(agreement > 0).sum()}, {(agreement < 0).sum()}")
    print()


def timings():
    header("work", "time", "against", "its time", "ratio", "target", "", "peak memory")
    rng = np.random.default_rng(1)
    x12 = random_model(12, rng).rvs(1000, 0)
    yardstick = partial(baseline.greedy, x12, tuple(range(12)), np.log(1000) / 2)
    for n, p, formula, most in (
        (100, 70, "g + h + x", 0.2),
        (350, 240, "g", 0.2),
        (1000, 5000, "g", 10),
    ):
        logs = rng.normal(0, 2, p) + rng.normal(size=(n, p))
        logs += rng.normal(size=(n, p // 10))[:, np.arange(p) // 10]
        design = pd.DataFrame({k: rng.choice(["a", "b"], n) for k in "gh"} | {"x": rng.random(n)})
        shares = np.exp(logs) / np.exp(logs).sum(axis=1)[:, None]
        depths = rng.integers(10_000, 40_000, n) * np.where(design["g"] == "a", 1, 2)
        trial = Trial(rng.multinomial(depths, shares), design, None, {"formula": formula})
        trial.call["family"] = "counts"
        for also, work in (
            ("", lambda trial=trial: effects_of(trial).finding),
            (", with `branches`", lambda trial=trial: effects_of(trial).branches),
        ):
            compare(f"{n:,} × {p:,}, `{formula}`{also}", work, "T", yardstick, most, turns=2)


def main():
    if not REAL_DATA.exists():
        print("These trials need the real data, in the folder that NDD_REFERENCE_DATA names.")
        return
    studies.main()
    shares()
    cost_of_equal_limits()
    two_groups()
    designs()
    harder()
    published()
    timings()
