"""The tests of a regression's terms, in a table and in words."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from ndd.errors import in_prose
from ndd.inference.design.question import LOG_RATIOS, TREE
from ndd.plumbing.display import Block, format_own_p, format_p

_SECOND_OPINION = 999
"""The replicates of the robust test, where it runs beside a test that has none."""
_SCALES = {LOG_RATIOS: "the log ratios of the parts", TREE: "the logits of the tree"}


def anova_blocks(
    anova: pd.DataFrame, scope: str = "Each term is tested given all that do not contain it."
) -> Iterator[Block]:
    """The likelihood ratios stand apart, since a p-value may come from another test."""
    shown = anova[["term", "model"]].assign(
        evidence=[_evidence(row) for _, row in anova.iterrows()], test=anova["test"]
    )
    if anova["additive"].notna().any():
        shown = shown.assign(additive=anova["additive"])
    if anova["robust_pvalue"].equals(anova["pvalue"]):
        yield shown
    else:
        yield shown.assign(robust=_in_column(anova, "robust_pvalue"))
    failed = f"{anova['failed'].sum()} replicates failed." * bool(anova["failed"].any())
    yield " ".join(filter(None, [scope, *anova["note"].unique(), failed]))
    ratios, own = anova[["term", "model", "statistic", "df"]], anova["likelihood_ratio_pvalue"]
    yield f"The likelihood ratios{', with their own p-values' * bool(own.notna().any())}:"
    yield ratios.assign(evidence=_in_column(anova, str(own.name))) if own.notna().any() else ratios


def _in_column(anova: pd.DataFrame, name: str) -> list[str]:
    """P-values beside the reported one. One at the floor of the same replicates is a bound."""
    replicates = (anova["replicates"] - anova["failed"]).replace(0, _SECOND_OPINION)
    both = zip(anova[name], replicates, strict=True)
    return ["" if pd.isna(pvalue) else format_own_p(pvalue, drawn) for pvalue, drawn in both]


def anova_in_words(anova: pd.DataFrame, significance: float = 0.05) -> str:
    """The terms on which the mean and the precision depend, in sentences."""
    sentences = []
    for model, rows in anova.groupby("model", sort=False):
        subject = "The mean composition" if model == "mean" else "The precision"
        clear = rows["pvalue"] <= significance
        for verb, own in (
            ("depends on", rows[clear]),
            ("does not clearly depend on", rows[~clear]),
        ):
            terms = [
                f"{row['term']} ({_evidence(row)}, {row['test']} test)" for _, row in own.iterrows()
            ]
            if terms:
                sentences.append(f"{subject} {verb} {', '.join(terms)}.")
                subject = "It"
    for scale, rows in anova.groupby("additive", sort=False):
        tested = in_prose(rows["term"])
        sentences.append(f"In testing {tested}, the other effects add in {_SCALES[str(scale)]}.")
    return " ".join(sentences)


def _evidence(row: "pd.Series[Any]") -> str:
    return format_p(row["pvalue"], row["replicates"] - row["failed"])
