"""Shares, which need no assumption; or absolute amounts, where a reference or a load gives them."""

import attrs

from ndd.plugin import Contrast, EffectEstimator, Estimates

from .fold_change import FoldChange
from .share import Share


@attrs.frozen
class Auto:
    """share, or fold-change where there is a reference or a load."""

    name = "auto"
    serves = ("reference",)

    def choose(self, has_reference: bool) -> EffectEstimator:
        return FoldChange() if has_reference else Share()

    def estimate(self, contrast: Contrast) -> Estimates:
        return self.choose(contrast.reference is not None).estimate(contrast)
