"""Ways to say which parts changed, and by how much."""

from ndd.plugin import EffectEstimator, hookimpl

from .auto import Auto
from .fold_change import FoldChange
from .prevalence import Prevalence
from .share import Share


@hookimpl
def ndd_effect_estimators() -> list[type[EffectEstimator]]:
    return [Auto, Share, FoldChange, Prevalence]
