"""Sample against fitted means, standard deviations and correlations, each row about its own mean.

A correlation is a concern if it misses by more than 0.1 and by more than chance allows, given how
many there are. Its standard error is the larger of the normal-theory and distribution-free ones.
"""

from functools import partial
from itertools import combinations
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np
import pandas as pd
from scipy import special

import ndd
from ndd.plugin import Context, Diagnosis, Floats

from .flagging import SERVES

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@attrs.frozen
class Moments:
    """Sample against fitted means, SDs and correlations."""

    name = "moments"
    in_words = "the fitted moments"
    serves = SERVES

    def diagnose(self, context: Context) -> Diagnosis:
        x, parts = context.data.to_numpy(), list(context.data.columns)
        means, covariance, spare = (
            context.means,
            context.covariance,
            len(x) - context.design.shape[1],
        )
        if spare < 1:
            raise ndd.NotApplicableError("Sample moments need more rows than fitted means.")
        i, j = np.triu_indices(len(parts), 1)
        left, sd = x - means, np.sqrt(covariance.diagonal())
        # Where a fitted mean is off, its miss in each group would pass for a correlation.
        left -= context.design @ np.linalg.lstsq(context.design, left)[0]
        sample, se = (matrix[i, j] for matrix in _correlations(left))
        with np.errstate(invalid="ignore", divide="ignore"):
            fitted = (covariance[i, j] / sd[i] / sd[j]).clip(-1, 1)
        pairs = [f"{a}, {b}" for a, b in combinations(parts, 2)]
        codes, names = pd.factorize(np.array([*parts, *parts, *pairs], dtype=object))
        kinds: Any = np.arange(3).repeat([len(parts), len(parts), len(pairs)])
        index = pd.MultiIndex(  # `from_arrays` would sort the pairs, which is slow
            [["mean", "sd", "correlation"], [*names]],
            [kinds, codes.tolist()],
            names=["statistic", "parts"],
            verify_integrity=False,
        )
        columns = {
            "sample": np.concatenate(
                [x.mean(axis=0), left.std(axis=0, ddof=len(x) - spare), sample]
            ),
            "fitted": np.concatenate([means.mean(axis=0), sd, fitted]),
        }
        judged = (
            _spread_over_rows(left)[i] & _spread_over_rows(left)[j]
            if context.counts is not None
            else True
        )
        gap = np.nan_to_num(np.abs(sample - fitted)) * judged
        df = max(1, spare * context.effective_rows / len(x))
        allowed = -special.stdtrit(df, context.level / (2 * len(pairs))) * np.sqrt(len(x) / df)
        missed = (gap > 0.1) & (gap > allowed * np.maximum(se, (1 - fitted**2) / np.sqrt(len(x))))
        worst = int(np.where(missed | ~missed.any(), gap, -1).argmax())
        verdict = (
            f"The fit misses {missed.sum():,} of the {len(pairs):,} correlations."
            if missed.any()
            else "The fitted correlations are in line with the sample's."
        )
        among = "" if np.all(judged) else ", leaving rare parts aside,"
        finding = (
            f"{verdict} The largest gap{among} is for {parts[i[worst]]} and {parts[j[worst]]}: "
            f"{sample[worst]:z.2f} in the sample, {fitted[worst]:z.2f} fitted."
        )
        table = pd.DataFrame(columns, index)
        return Diagnosis(table, finding, concern=missed.any(), draw=partial(_draw, context))


def _correlations(x: Floats) -> tuple[Floats, Floats]:
    """The correlations, and standard errors from their influence, z_i z_j − r (z_i² + z_j²) / 2."""
    n = len(x)
    with np.errstate(invalid="ignore", divide="ignore"):  # a part may be constant
        z = (x - x.mean(axis=0)) / x.std(axis=0)
    r, squares = z.T @ z / n, z * z
    both, cubed = squares.T @ squares / n, (squares * z).T @ z / n
    fourth = both.diagonal()
    variance = both - r * (cubed + cubed.T) + r**2 / 4 * (fourth + fourth[:, None] + 2 * both)
    return r, np.sqrt(np.maximum(variance, 0) / n)


def _spread_over_rows(left: Floats) -> "np.ndarray":
    """Whether a part's variance comes from ten rows or more. A rare one's is one or two rows'."""
    squares = left**2
    return np.asarray(squares.sum(axis=0) ** 2 > min(10, len(left) / 5) * (squares**2).sum(axis=0))


def _draw(context: Context, figure: "Figure") -> None:
    ndd.plot.correlations(context, ax=figure.add_subplot())
