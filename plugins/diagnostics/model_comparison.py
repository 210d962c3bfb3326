"""This tree beside the Dirichlet, the best cascade and the logistic-normal, on one scale.

The logistic-normal's density on the simplex is the normal density of the additive log-ratios over
Π x_j. It has a free covariance, so where it wins clearly, the NDD is probably the wrong model. For
counts, the multinomial takes its place. A rival is a concern only if its likelihood is higher than
chance allows: one that wins by being simpler shows no misfit.
"""

import attrs
import numpy as np
import pandas as pd
from scipy import special

import ndd
from ndd.plugin import Context, Diagnosis

from .flagging import SERVES

_CLEAR_GAP = 6.0
_MAX_CASCADE_PARTS = 14
_OWN, _NORMAL, _MULTINOMIAL = "this tree", "logistic-normal", "multinomial"


@attrs.frozen
class ModelComparison:
    """This tree against the Dirichlet, the best cascade and the logistic-normal."""

    name = "model-comparison"
    in_words = "comparison with other models"
    serves = SERVES
    max_cells = 1_000_000

    def diagnose(self, context: Context) -> Diagnosis:
        n, p = context.data.shape
        fits = {
            _OWN: context.under(),
            "Dirichlet": context.under(ndd.Tree(ndd.Tree(name=str(p)) for p in context.data)),
        }
        absent, regressed = [], len(np.unique(context.design[:200], axis=0)) > len(context.groups)
        if p > (most := _MAX_CASCADE_PARTS // (2 if regressed else 1)):
            absent.append(f"the cascade is left out above {most} parts")
        else:
            try:
                fits["cascade"] = context.under(search="cascade")
            except ndd.FitError:
                absent.append("no cascade has a finite maximum")
        rows = {name: fit.likelihood for name, fit in fits.items()}
        if context.counts is not None:
            rows[_MULTINOMIAL] = context.multinomial()
        elif np.isfinite((normal := _logistic_normal(context))[0]):
            rows[_NORMAL] = normal
        else:
            absent.append("the rows are too few or too alike for the logistic-normal")
        table = pd.DataFrame(rows.values(), pd.Index(rows, name="model"), ["loglik", "n_params"])
        table["aic"] = 2 * table["n_params"] - 2 * table["loglik"]
        table["bic"] = np.log(n) * table["n_params"] - 2 * table["loglik"]
        table["gap"] = table["bic"] - table["bic"].min()
        same = [name for name, fit in fits.items() if name != _OWN and fit.tree == context.tree]
        verdict, concern = _verdict(context, table.drop(same))
        note = f" Note: {'; '.join(absent)}." if absent else ""
        return Diagnosis(table, verdict + note, concern=concern)


def _verdict(context: Context, table: pd.DataFrame) -> tuple[str, bool]:
    if len(table) == 1:
        return "There is no other model to compare with.", False
    rivals, (n, p) = table.drop(_OWN) - table.loc[_OWN], context.data.shape
    # A likelihood ratio runs high where rows are few for the parameters, or repeat within subjects.
    smallest = min(min(map(len, context.groups)), n - context.design.shape[1] + 1)
    worth = max(0.2, 1 - (p + 1) / (2 * smallest)) * context.effective_rows / n
    needed = special.chdtri(np.maximum(rivals["n_params"], p - 1), context.level / 2)
    better = rivals[(rivals["gap"] < -_CLEAR_GAP) & (2 * rivals["loglik"] * worth > needed)]
    rival = str((better if len(better) else rivals)["gap"].idxmin())
    lead = rivals["gap"][rival]
    if len(better):
        advice = (
            "the NDD may be the wrong model for these data"
            if rival == _NORMAL
            else "this is not the best tree"
        )
        return f"The {rival} beats this tree by {-lead:.1f} in BIC, so {advice}.", True
    standing = (
        "level" if abs(lead) < 0.05 else f"{abs(lead):.1f} {'behind' if lead > 0 else 'ahead'}"
    )
    if lead > -_CLEAR_GAP:
        return (
            f"No other model is clearly better by BIC: the nearest, the {rival}, is {standing}.",
            False,
        )
    return f"The {rival} is {standing} by BIC, but fits no better than chance allows.", False


def _logistic_normal(context: Context) -> tuple[float, int]:
    """With the design's means, and a covariance for each group; infinite if one is singular."""
    logs, design = np.log(context.data.to_numpy()), context.design
    ratios, k = logs[:, 1:] - logs[:, :1], logs.shape[1] - 1
    left, loglik = ratios - design @ np.linalg.lstsq(design, ratios)[0], -logs.sum()
    for rows in context.groups:
        spectrum = np.linalg.eigvalsh(left[rows].T @ left[rows] / len(rows))
        if len(rows) <= k + 1 or spectrum[0] < 1e-13 * spectrum[-1]:
            return np.inf, 0
        loglik -= len(rows) / 2 * (np.log(2 * np.pi * spectrum) + 1).sum()
    return float(loglik), design.shape[1] * k + len(context.groups) * k * (k + 1) // 2
