"""Maximum likelihood: the alphas under which the rows are the most probable.

It is efficient in large samples, and every test rests on it. In small ones it overstates the
precisions: at a node of two children, by about n / (n − 3).
"""

import attrs

from ndd.plugin import Floats, Node


@attrs.frozen
class Mle:
    """Maximum likelihood; too precise in small samples."""

    name = "mle"
    in_words = "maximum likelihood"
    serves = ("counts", "standard errors")
    is_maximum = True

    def estimate(self, node: Node) -> Floats:
        return node.mle
