"""A permutation test of whether one tree governs all groups.

The statistic is the BIC of the best common tree, with separate alphas for each group, less the BIC
of the model in which each group has its own best tree. The groups may differ in their alphas under
the null, so their rows cannot be permuted as they are. Rosenblatt's transform, under each group's
fit to the common tree, makes them exchangeable. The transformed rows are permuted between the
groups and transformed back, and all the searches are repeated. They are by BIC, whatever the
workflow's criterion: a stricter one takes too small a tree for the null, and doubles the size.

The transform assumes the model. Where no NDD fits, the test rejects too often, so a rejection is a
concern only if each group passes `goodness-of-fit` under its own tree.
"""

import attrs
import numpy as np
import pandas as pd

import ndd
from ndd.plugin import Context, Diagnosis, Floats, PValue, chunks, listing, warn

from ..options import whole
from .goodness_of_fit import GoodnessOfFit

_FEWEST_ROWS = 5
_SETTLING = 10
"""So many replicates that reach the statistic give its p-value to about a third of itself."""


@attrs.frozen
class SameTree:
    """A permutation test of whether one tree governs all groups. It runs only when named."""

    name = "same-tree"
    in_words = "a permutation test of one tree for all groups"
    serves = ("designs", "request")
    replicates: int = whole(199, least=19)

    def diagnose(self, context: Context) -> Diagnosis:
        if len(context.groups) < 2 or min(map(len, context.groups)) < _FEWEST_ROWS:
            raise ndd.NotApplicableError(
                f"same-tree needs two or more groups (group=) of {_FEWEST_ROWS} rows or more."
            )
        if not (family := context.model.family).has_alphas:
            raise ndd.NotApplicableError(f"same-tree needs Dirichlet nodes, and not {family.name}.")
        [statistic], [(common, *own)] = _gain_in_bic(context, context.data.to_numpy()[None])
        if common is None or None in own:
            raise ndd.FitError("In some group, no tree has a finite maximum.")
        index = pd.Index(context.group_names, name="group")
        table = pd.DataFrame({"rows": [*map(len, context.groups)], "tree": [*map(str, own)]}, index)
        # No permutation can give less than 0, so none is needed when the groups find one tree.
        null = self._null(context.under(common), statistic) if statistic else np.zeros(1)
        if failed := int(np.isnan(null).sum()):
            warn(f"{failed} of {len(null)} replicates could not be fitted.")
        pvalue = PValue.from_replicates(statistic, null).value
        table = table.assign(common_tree=str(common), statistic=statistic, pvalue=pvalue)
        smallest = 1 / (1 + self.replicates - failed)
        evidence = f"p {'≤' if pvalue < 1.5 * smallest else '='} {pvalue:.3g}"
        if pvalue > max(context.level, smallest):
            return Diagnosis(table, f"Nothing shows that the groups' trees differ ({evidence}).")
        if poor := _poorly_fitted(context, own):
            return Diagnosis(
                table,
                f"The groups prefer different trees ({evidence}), but the test assumes the model, "
                f"which fits {listing(poor)} poorly even under its own tree. That alone can cause "
                "such a result.",
            )
        finding = f"The groups have different trees ({evidence}). The test assumes the model."
        return Diagnosis(table, finding, concern=True)

    def _null(self, common: Context, observed: float) -> Floats:
        """It stops once all the replicates could not reject (Besag and Clifford, 1991)."""
        scores, rng = common.scores.to_numpy(), np.random.default_rng([common.seed, 3])
        null, settling = np.empty(0), max(_SETTLING, int(common.level * (self.replicates + 1)))
        with common.meter("Permuting", self.replicates) as advance:
            # A search of many parts is slow, so those go one at a time, and progress is seen.
            for some in chunks(
                self.replicates, max(scores.size, scores.shape[1] ** 5, 4000), 200_000
            ):
                permuted = np.array([rng.permutation(scores) for _ in range(some.start, some.stop)])
                null = np.append(null, _gain_in_bic(common, common.shares_from(permuted))[0])
                if len(reached := np.flatnonzero(null >= observed)) >= settling:
                    return null[: reached[settling - 1] + 1]
                advance(len(permuted))
        return null


def _gain_in_bic(
    context: Context, tables: Floats
) -> tuple[Floats, list[tuple[ndd.Tree | None, ...]]]:
    """The statistic of each table, and its common tree followed by each group's own."""
    penalty = np.log(tables.shape[1])
    searches = [context.best_trees(tables, context.groups)]
    searches += [context.best_trees(tables, [rows]) for rows in context.groups]
    bic = np.array([[penalty * k - 2 * loglik for _, loglik, k in found] for found in searches])
    trees = zip(*([tree for tree, _, _ in found] for found in searches), strict=True)
    gain = bic[0] - bic[1:].sum(axis=0)
    return np.where(gain < 1e-6, 0, gain), list(trees)


def _poorly_fitted(context: Context, trees: list[ndd.Tree | None]) -> list[str]:
    """The groups that fail the test of fit, with Bonferroni's correction for their number."""
    poor = []
    for name, rows, tree in zip(context.group_names, context.groups, trees, strict=True):
        fit = ndd.fit(context.data.iloc[rows], tree)
        table = ndd.diagnose(fit, GoodnessOfFit(), random_state=context.seed).table
        if table["pvalue"]["overall"] <= context.level / len(trees):
            poor.append(name)
    return poor
