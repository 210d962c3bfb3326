"""This tree beside the Dirichlet, the best cascade and the logistic-normal, on one scale.

The logistic-normal's density on the simplex is the normal density of the additive log-ratios over
Π x_j. It has a free covariance, so where it wins clearly, the NDD is probably the wrong model.
"""

import attrs
import numpy as np
import pandas as pd

import ndd
from ndd.plugin import Context, Diagnosis, Floats

_CLEAR_GAP = 6.0
_MAX_CASCADE_PARTS = 14
_OWN, _NORMAL = "this tree", "logistic-normal"


@attrs.frozen
class ModelComparison:
    """This tree against the Dirichlet, the best cascade and the logistic-normal."""

    name = "model-comparison"
    max_cells = 1_000_000

    def diagnose(self, context: Context) -> Diagnosis:
        x, parts = context.data.to_numpy(), context.fit.parts
        n, p = x.shape
        fits = {
            _OWN: context.refit(),
            "Dirichlet": context.refit(ndd.Tree(ndd.Tree(name=j) for j in parts)),
        }
        absent = []
        if p > _MAX_CASCADE_PARTS:
            absent.append(f"the cascade is left out above {_MAX_CASCADE_PARTS} parts")
        else:
            try:
                fits["cascade"] = context.refit(search="cascade")
            except ndd.FitError:
                absent.append("no cascade has a finite maximum")
        rows = {name: (fit.loglik, fit.n_params) for name, fit in fits.items()}
        if np.isfinite(loglik := _logistic_normal(x)):
            rows[_NORMAL] = (loglik, (p - 1) * (p + 2) // 2)
        else:
            absent.append("the rows are too few or too alike for the logistic-normal")
        table = pd.DataFrame(rows.values(), pd.Index(rows, name="model"), ["loglik", "n_params"])
        table["aic"] = 2 * table["n_params"] - 2 * table["loglik"]
        table["bic"] = np.log(n) * table["n_params"] - 2 * table["loglik"]
        table["gap"] = table["bic"] - table["bic"].min()
        same = [name for name, fit in fits.items() if name != _OWN and fit.tree == fits[_OWN].tree]
        verdict, concern = _verdict(table["gap"].drop(same).to_dict())
        note = f" Note: {'; '.join(absent)}." if absent else ""
        return Diagnosis(table, verdict + note, concern=concern)


def _verdict(gaps: dict[object, float]) -> tuple[str, bool]:
    if len(gaps) == 1:
        return "There is no other model to compare with.", False
    rival = min((name for name in gaps if name != _OWN), key=lambda name: gaps[name])
    lead = gaps[rival] - gaps[_OWN]
    if lead > -_CLEAR_GAP:
        standing = (
            "level" if abs(lead) < 0.05 else f"{abs(lead):.1f} {'behind' if lead > 0 else 'ahead'}"
        )
        return (
            f"No other model is clearly better by BIC: the nearest, the {rival}, is {standing}.",
            False,
        )
    advice = (
        "the NDD may be the wrong model for these data"
        if rival == _NORMAL
        else "this is not the best tree"
    )
    return f"The {rival} beats this tree by {-lead:.1f} in BIC, so {advice}.", True


def _logistic_normal(x: Floats) -> float:
    """The maximised log-likelihood; infinite where the log-ratios' covariance is singular."""
    n, p = x.shape
    logs = np.log(x)
    spectrum = np.linalg.eigvalsh(np.atleast_2d(np.cov((logs[:, 1:] - logs[:, :1]).T, bias=True)))
    if n <= p or spectrum[0] < 1e-13 * spectrum[-1]:
        return np.inf
    return float(-n / 2 * (np.log(2 * np.pi * spectrum) + 1).sum() - logs.sum())
