"""This tree beside the Dirichlet, the best cascade and the logistic-normal, on one scale.

The logistic-normal has a free covariance, so where it wins clearly, the family is probably wrong.
For counts, the multinomial takes its place. A rival is a concern only if its likelihood is higher
than chance allows: one that wins by being simpler shows no misfit.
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
        fits = {_OWN: context.under(), "Dirichlet": context.rival()}
        absent, regressed = [], len(np.unique(context.design[:200], axis=0)) > len(context.groups)
        if p > (most := _MAX_CASCADE_PARTS // (2 if regressed else 1)):
            absent.append(f"the cascade is left out above {most} parts")
        else:
            try:
                fits["cascade"] = context.under(search="cascade")
            except ndd.FitError:
                absent.append("no cascade has a finite maximum")
        if context.counts is None:
            try:
                fits[_NORMAL] = context.rival(_NORMAL, one_precision=True)
            except ndd.FitError:
                absent.append("the rows are too few or too alike for the logistic-normal")
        rows = {name: fit.likelihood for name, fit in fits.items()}
        if context.counts is not None:
            rows[_MULTINOMIAL] = context.multinomial()
        table = pd.DataFrame(rows.values(), pd.Index(rows, name="model"), ["loglik", "n_params"])
        table["aic"] = 2 * table["n_params"] - 2 * table["loglik"]
        table["bic"] = np.log(n) * table["n_params"] - 2 * table["loglik"]
        table["gap"] = table["bic"] - table["bic"].min()
        same = [
            name for name, fit in fits.items() if name != _OWN and _model(fit) == _model(context)
        ]
        others = [name for name, fit in fits.items() if _model(fit)[0] != _model(context)[0]]
        verdict, concern = _verdict(context, table.drop(same), others)
        note = f" Note: {'; '.join(absent)}." if absent else ""
        return Diagnosis(table, verdict + note, concern=concern)


def _verdict(context: Context, table: pd.DataFrame, others: list[str]) -> tuple[str, bool]:
    """`others` are the rivals of another family."""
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
            "this family may be the wrong model for these data"
            if rival in others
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


def _model(context: Context) -> tuple[str, ndd.Tree]:
    return context.model.family.name, context.tree
