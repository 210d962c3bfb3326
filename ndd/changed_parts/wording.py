"""Rows of a table of effects, as sentences and as a table for reading."""

import re
from collections.abc import Container, Iterable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from ndd.changed_parts.coding import Coefficient
from ndd.toolkit import counted, in_prose, shortened

MOST_NAMED = 5
_AVERAGES = {
    "share": "geometric mean share",
    "amount": "geometric mean",
    "prevalence": "rows that hold it",
    "mean share": "mean share",
}


def in_round_steps(rows: pd.DataFrame, coefficients: Iterable[Coefficient]) -> pd.DataFrame:
    """Each slope for a round step of its covariate's own size, in place of one unit."""
    rows = rows.copy()
    for own in coefficients:
        label, step = own.label, 1.0
        for factor in (factor for factor in own.term.factors if factor.step != 1):
            units = f"per {factor.step:,.15g} units of {factor.name}"
            label, step = label.replace(f"per unit of {factor.name}", units), step * factor.step
        if label != own.label:
            chosen = (rows["term"] == own.term.name) & (rows["contrast"] == own.label)
            rows.loc[chosen, ["log2_fold_change", "lower", "upper", "se"]] *= step
            rows.loc[chosen, "contrast"] = label
    return rows


def move_in_words(row: "pd.Series[Any]") -> str:
    """`up 2.5-fold`, `down 4.2%`, or if a side lacks the part, `down at least 7-fold`."""
    size, open_ended = row["log2_fold_change"], np.isinf([row["lower"], row["upper"]]).any()
    direction = "up" if size > 0 else "down"
    if open_ended:
        size, direction = row["lower"] if size > 0 else row["upper"], f"{direction} at least"
    if abs(size) < np.log2(1.5):
        return f"{direction} {_digits(100 * abs(np.expm1(size * np.log(2))))}%"
    return f"{direction} {_digits(2.0 ** min(abs(size), 1000))}-fold"


def contrast_title(term: object, contrast: object) -> str:
    """A contrast with its term, as in `diet, fibre vs control`."""
    is_slope = re.fullmatch(rf"per (unit|step|\S+ units) of {re.escape(str(term))}", str(contrast))
    return str(contrast) if is_slope else f"{term}, {contrast}"


def moves_by_contrast(found: pd.DataFrame, of_shares: Container[object]) -> Iterator[str]:
    """A sentence for each contrast, which names its clearest changes.

    For each term and contrast in `of_shares`, it gives the two shares that are compared.
    """
    contrasts = list(found.sort_index().groupby(["term", "contrast"], sort=False))
    for (term, contrast), rows in contrasts[:MOST_NAMED]:
        moves = []
        for _, row in rows.sort_values("pvalue", kind="stable").head(MOST_NAMED).iterrows():
            sides = f" ({_sides(row, 'share')})" if (term, contrast) in of_shares else ""
            moves.append(f"{row['part']} is {move_in_words(row)}{sides}")
        if len(rows) > MOST_NAMED:
            moves.append(f"{counted(len(rows) - MOST_NAMED, 'more part')} changed")
        title = contrast_title(term, contrast)
        opening = "P" + title[1:] if title == contrast else f"For {title}"
        yield f"{opening}, {in_prose(moves)}."
    if len(contrasts) > MOST_NAMED:
        yield f"There are changes in {counted(len(contrasts) - MOST_NAMED, 'more contrast')}."


def _sides(row: "pd.Series[Any]", measure: str) -> str:
    """The level's average and then its reference's, as in `80.5% vs 75.5%`."""

    def average(side: str) -> str:
        if measure == "prevalence":
            return f"{row['seen' + side]} of {row['rows' + side]}"
        if not row["seen" + side]:
            return "none"
        value = row[("mean_share" if measure == "mean share" else "geometric_mean") + side]
        return _digits(value, 3) if measure == "amount" else f"{_digits(100 * min(value, 1), 3)}%"

    return f"{average('')} vs {average('_reference')}"


def readable_table(rows: pd.DataFrame, key: str, measure: str) -> pd.DataFrame:
    """Fold changes in place of their logs, beside the two averages that each compares."""
    order = rows.sort_index().groupby(["term", "contrast"], sort=False).ngroup()
    rows = rows.iloc[np.argsort(order[rows.index].to_numpy(), kind="stable")]
    ends = rows[["log2_fold_change", "lower", "upper"]].to_numpy()
    if measure != "prevalence" and rows["geometric_mean"].isna().all():
        measure = "mean share"  # an estimator need not say what it averages
    ratio = "prevalence ratio" if measure == "prevalence" else "fold change"
    contrasts = rows["contrast"]
    if rows["term"].nunique() > 1:
        contrasts = pd.Series(map(contrast_title, rows["term"], contrasts), rows.index)
    return pd.DataFrame(
        {
            "contrast": contrasts,
            key: [shortened(name, 40) for name in rows[key]],
            **({"within": [shortened(n, 30) for n in rows["parent"]]} if key == "clade" else {}),
            f"{ratio} (95% interval)": [_fold_interval(*three) for three in ends],
            _AVERAGES[measure]: [_sides(row, measure) for _, row in rows.iterrows()],
            "q-value": [f"{q:.2g}" for q in rows["qvalue"]],
        }
    )


def _fold_interval(estimate: float, lower: float, upper: float) -> str:
    """A slope can be within a hair of 1, so the digits are those that tell the ends apart."""
    digits = int(np.clip(2 - np.floor(np.log10(min(upper - lower, 1) + 1e-12)), 2, 8))
    middle, low, high = (_digits(2.0 ** min(x, 1000), digits) for x in (estimate, lower, upper))
    if np.isinf(lower) or np.isinf(upper):
        return f"at most {high}" if np.isinf(lower) else f"at least {low}"
    return f"{middle} ({low} to {high})"


def _digits(value: float, digits: int = 2) -> str:
    if value and not 1e-5 < value < 1e6:
        return f"{value:.1e}"
    decimals = digits - 1 - int(np.floor(np.log10(float(f"{value:.{digits}g}")))) if value else 0
    return f"{round(value, decimals):,.{max(decimals, 0)}f}"
