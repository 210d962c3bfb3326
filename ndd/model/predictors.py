"""A regression's linear predictors, which give any covariates their distribution."""

import attrs
import numpy as np

from ndd.families.general.packing import packed_at
from ndd.families.node_regression import ModelMatrices
from ndd.numerics.arrays import Floats, log_softmax
from ndd.tree.layout import Layout


@attrs.frozen(eq=False)
class LinearPredictors:
    layout: Layout
    bases: tuple[Floats, Floats]
    """For the mean and the precision: from the formula's columns to orthonormal ones."""
    coefficients: list[Floats]
    """For each node, on the orthonormal columns: each later child's, and then the precision's."""

    def log_branches(self, mean: Floats) -> Floats:
        """The log branch means, by row and edge, for rows of the mean's model matrix."""
        matrices = ModelMatrices(
            mean @ self.bases[0], np.zeros((len(mean), self.bases[1].shape[1]))
        )
        logits = (matrices.predictors(theta[None], k)[0][0] for theta, k in self._nodes())
        return np.hstack([log_softmax(own) for own in logits])

    def alpha(self, mean: Floats, precision: Floats) -> Floats:
        """The parameters, by row and column, for rows of the two model matrices."""
        matrices = ModelMatrices(mean @ self.bases[0], precision @ self.bases[1])
        nodes = (
            np.hsplit(packed_at(matrices, theta[None], np.zeros((1, k)))[0], [k])
            for theta, k in self._nodes()
        )
        edges, own = zip(*nodes, strict=True)
        return np.hstack(edges + own)

    def _nodes(self) -> list[tuple[Floats, int]]:
        """Each node's coefficients, with its number of children."""
        children = (span.stop - span.start for span in self.layout.spans)
        return list(zip(self.coefficients, children, strict=True))
