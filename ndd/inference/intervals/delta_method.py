"""The means of a saved regression that assume the model, with variances by the delta method."""

import attrs
import numpy as np

from ndd.inference.intervals.means import MeanEstimate
from ndd.model.predictors import LinearPredictors
from ndd.numerics.arrays import Floats


@attrs.frozen(eq=False)
class ModelMeans:
    predictors: LinearPredictors
    covariances: list[Floats]
    """The covariance of each node's coefficients."""
    df: float
    widening: float
    """The factor on each standard error in an interval, for a small sample."""

    def means(self, matrix: Floats) -> Floats:
        """The mean compositions for rows of the model matrix."""
        return np.exp(self.predictors.layout.log_parts(self.predictors.log_branches(matrix)))

    def predict(self, matrix: Floats) -> MeanEstimate:
        """A part's log mean is a sum along its path, and the nodes are independent."""
        layout, x = self.predictors.layout, matrix @ self.predictors.bases[0]
        logs = self.predictors.log_branches(matrix)
        variances, q = np.empty(logs.shape), x.shape[1]
        for span, covariance in zip(layout.spans, self.covariances, strict=True):
            later = span.stop - span.start - 1
            blocks = covariance[: later * q, : later * q].reshape(later, q, later, q)
            # A log branch mean has the gradient e_j − μ in the logits.
            shares = np.exp(logs[:, span][:, 1:])
            own = np.einsum("na,jajb,nb->nj", x, blocks, x, optimize=True)
            mixed = np.einsum("na,jalb,nl,nb->nj", x, blocks, shares, x, optimize="optimal")
            common = (shares * mixed).sum(axis=1, keepdims=True)
            variances[:, span] = common + np.pad(own - 2 * mixed, ((0, 0), (1, 0)))
        mean = np.exp(layout.log_parts(logs))
        se = mean * np.sqrt(layout.log_parts(variances).clip(0))
        df = np.full(mean.shape, float(self.df))
        return MeanEstimate(mean, se, (se * self.widening) ** 2, df, np.zeros(mean.shape))
