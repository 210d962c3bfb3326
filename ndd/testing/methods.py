"""The contracts of the methods: every kind of plugin but a family."""

import math
import re
import tempfile
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import attrs
import numpy as np
import pandas as pd
from scipy import special

from ndd.errors import (
    DataError,
    NddWarning,
    NotApplicableError,
)
from ndd.families.shares.estimation import DirichletEstimator
from ndd.hooks import kinds, protocols
from ndd.hooks.extras import extras, serves
from ndd.model.distribution import NestedDirichlet, parameters
from ndd.numerics.arrays import Floats
from ndd.numerics.beta_product import BetaProduct, points_near_the_mean
from ndd.numerics.marginal import Marginal
from ndd.plumbing.files import PathLike
from ndd.results.comparison import Comparison
from ndd.results.fit import Fit, dirichlet_in
from ndd.searching.scorer import NodeScorer
from ndd.searching.user_scorer import user_scorer
from ndd.studies.generators import alpha_by_edge
from ndd.tables.files.reader import File, Reader
from ndd.tables.reading import Reading
from ndd.testing.contract import as_broken_promise, require, resolved
from ndd.tree.nodes import Tree
from ndd.workflow.examples import SYNTHETIC
from ndd.workflow.orchestrator import Workflow

_EASY = "A:5,(B:20,C:12):4,D:3"


def check_optimizer(optimizer: str | protocols.Optimizer, *, tolerance: float = 1e-6) -> None:
    """Raise `AssertionError` unless an optimizer keeps its contract.

    It recovers alphas from 0.02 to 1e6 from their expected logs, and leaves its input alone.

    Parameters
    ----------
    optimizer : str or Optimizer
        An instance, or an installed plugin's name.
    tolerance : float, default 1e-6
        The most relative error in an alpha.
    """
    plugin = resolved(kinds.OPTIMIZER, optimizer)
    estimator = DirichletEstimator(plugin.name, plugin.maximize)
    for rows in (
        [[2, 3], [0.02, 0.05], [1e6, 3e5], [0.5, 200]],
        [[1, 2, 3, 4], [0.03, 1, 30, 900]],
    ):
        alpha = np.array(rows, dtype=float)
        mean_log = special.digamma(alpha) - special.digamma(alpha.sum(axis=1, keepdims=True))
        found = estimator.nodes(mean_log)
        require(np.allclose(found, alpha, tolerance, 0), f"It gave {found} in place of {alpha}.")
    given = [mean_log.copy(), alpha * 1.1]
    plugin.maximize(*given)
    require(np.array_equal(given, [mean_log, alpha * 1.1]), "It changed its arguments.")


def check_estimation_method(
    method: str | protocols.EstimationMethod, *, tolerance: float = 0.1
) -> None:
    """Raise `AssertionError` unless an estimation method keeps its contract.

    It nears the true alphas on ample rows, and repeats. It ignores the order of rows and parts, and
    takes a weight as so many rows. If it `serves` counts, it does all this on counts too.

    Parameters
    ----------
    method : str or EstimationMethod
        An instance, or an installed plugin's name.
    tolerance : float, default 0.1
        The most relative error in an alpha, on 20,000 rows.
    """
    plugin, truth = resolved(kinds.ESTIMATION_METHOD, method), NestedDirichlet(_EASY)
    for family, totals in [("shares", None), *[("counts", 300)] * serves(plugin, "counts")]:

        def alphas(rows: pd.DataFrame, weights: Any = None, family: str = family) -> Floats:
            with as_broken_promise():
                workflow = Workflow(estimation=plugin, family=family)
                fit = workflow.fit(rows, truth.tree, weights=weights)
            return alpha_by_edge(dirichlet_in(fit, "It"), parameters(truth)[0])

        data = pd.DataFrame(truth.rvs(20_000, 0, totals=totals), columns=list(truth.parts))
        error = np.abs(alphas(data) / parameters(truth)[1] - 1).max()
        require(error <= tolerance, f"On 20,000 rows of {family}, an alpha is {error:.0%} off.")
        require(
            (alphas(data[:30]) == alphas(data[:30])).all(), "It gave two answers for one table."
        )
        _check_invariances(alphas, data[:30])


def _check_invariances(result: Callable[..., Any], data: pd.DataFrame) -> None:
    weights = np.arange(len(data)) % 3 + 1
    require(
        np.allclose(result(data), result(data.iloc[::-1, ::-1]), 1e-5, 0),
        "It depends on the order of the rows or of the parts.",
    )
    require(
        np.allclose(result(data, weights), result(data.loc[data.index.repeat(weights)]), 1e-5, 0),
        "Whole-number weights must equal repeated rows. Use node.weights.",
    )


def check_criterion(criterion: str | protocols.Criterion | protocols.NodeCriterion) -> None:
    """Raise `AssertionError` unless a criterion keeps its contract.

    It is never NaN, is finite on ample data, and never rises as the likelihood does.

    If it has a method `given`, that holds of what `given` returns, with one group and with two.
    If it has `score_node`, it must instead find a plain clade, repeat, ignore the order of rows and
    parts, and take a weight as so many rows.

    Parameters
    ----------
    criterion : str or Criterion
        An instance, or an installed plugin's name.
    """
    plugin = resolved(kinds.CRITERION, criterion)
    if extras(plugin).score_node:
        _check_node_criterion(plugin)
        return
    given = extras(plugin).given
    for n, edges, parts in ((1000, 4, 3), (1000, 30, 20), (14, 6, 4), (5, 4, 4), (3, 8, 5)):
        for groups in (1,) if given is None else (1, 2):
            informed = plugin if given is None else given(parts, groups)
            require(callable(getattr(informed, "score", None)), "given must return a criterion.")
            _check_scores(informed, groups * edges, n)


def _check_node_criterion(criterion: protocols.NodeCriterion) -> None:
    workflow, truth = Workflow(criterion=criterion), NestedDirichlet(_EASY)
    data = pd.DataFrame(truth.rvs(200, 0), columns=list(truth.parts))

    def scores(rows: pd.DataFrame, weights: Any = None) -> Floats:
        return workflow.search(rows, weights=weights).table["criterion"].to_numpy()

    with as_broken_promise():
        require(
            workflow.search(data).clades["in_best"].get("B+C"),
            "It missed a plain clade. Higher must be better, on the scale of node.loglik.",
        )
        require((scores(data) == scores(data)).all(), "It gave two answers for one table.")
        _check_invariances(scores, data[:30])


def check_scorer(scorer: NodeScorer) -> None:
    """Raise `AssertionError` unless a scorer of your own keeps its contract.

    It gives each node one number, which depends on neither the order of its children nor the other
    nodes in the batch, and it takes nodes as lists or as an array.

    Parameters
    ----------
    scorer : NodeScorer
        An instance that holds its data.
    """
    with as_broken_promise():
        checked = user_scorer(scorer)
        parts = [1 << j for j in range(min(len(checked.parts), 5))]
        pairs = [[a, b] for a in parts for b in parts if a < b]
        splits = [[part, sum(parts) - part] for part in parts]
        for nodes in (pairs, splits, [parts]):
            scores = checked.score(nodes)
            for other, fault in (
                (checked.score([node[::-1] for node in nodes]), "the order of a node's children"),
                ([checked.score([node])[0] for node in nodes], "the other nodes in its batch"),
                (checked.score(np.array(nodes)), "whether the nodes are lists or an array"),
            ):
                require(np.allclose(scores, other, 1e-6), f"A score depends on {fault}.")
        checked.constant(2 ** len(checked.parts) - 1)
        if hasattr(scorer, "sample"):
            checked.sample(50)


def _check_scores(criterion: protocols.Criterion, n_params: int, n: int) -> None:
    scores = [float(criterion.score(loglik, n_params, n)) for loglik in (-500.0, 0.0, 12.5, 4e6)]
    case = f"for {n_params} parameters and {n} rows"
    require(not any(map(math.isnan, scores)), f"It gave NaN {case}; infinity rules a tree out.")
    require(
        scores == sorted(scores, reverse=True),
        f"Lower must be better, but it rose with loglik {case}.",
    )
    require(n < 1000 or math.isfinite(scores[0]), f"It is not finite {case}.")


def check_search(search: str | protocols.Search) -> None:
    """Raise `AssertionError` unless a search keeps its contract.

    It returns distinct trees on all the parts, repeatably, and `proven` only if it is so.

    Parameters
    ----------
    search : str or Search
        An instance, or an installed plugin's name.
    """
    plugin = resolved(kinds.SEARCH, search)
    data = _sample(200)
    for criterion in ("bic", "loglik"):
        workflow = Workflow(search=plugin, criterion=criterion)
        first, again = (workflow.search(data, top=3) for _ in range(2))
        require(first.trees == again.trees, "It gave different trees for the same data.")
        require(workflow.search(data, top=1).tree == first.tree, "Its best tree depends on top.")
        best = (
            Workflow(search="exhaustive", criterion=criterion)
            .search(data)
            .table["criterion"]
            .iloc[0]
        )
        reached = first.table["criterion"].iloc[0] <= best + 1e-6
        require(reached or not first.proven, "It called a tree proven that is not the best.")
    pair = Workflow(search=plugin).search(data, parts=["X1", "X2"])
    require(len(pair.trees) == 1, "Two parts have exactly one tree.")


def check_approximator(
    approximator: str | protocols.Approximator, *, tolerance: float = 0.02
) -> None:
    """Raise `AssertionError` unless an approximator keeps its contract.

    Its tails add to 1 and are monotone, `ppf` inverts it, and it is near products known exactly.
    That is also tried at the mean of log X and next to it, where saddlepoint formulas cancel.

    Parameters
    ----------
    approximator : str or Approximator
        An instance, or an installed plugin's name.
    tolerance : float, default 0.02
        The most absolute error in the CDF. Five times it bounds the density's relative error.
    """
    plugin = resolved(kinds.APPROXIMATOR, approximator)
    applied = False
    # Beta(a, b) × Beta(a + b, c) is Beta(a, b + c).
    for a, b in (([3.0], [5.0]), ([2.0, 5.0], [3.0, 4.0]), ([2.5, 4.0, 6.5], [1.5, 2.5, 3.0])):
        try:
            marginal = plugin.marginal(BetaProduct(a, b))
        except NotApplicableError:
            continue
        applied = True
        require(isinstance(marginal, Marginal), "It must return an ndd.plugin.Marginal.")
        require(hasattr(marginal, "product"), "Its __init__ must call super().__init__(product).")
        x = special.betaincinv(a[0], sum(b), [0.02, 0.25, 0.5, 0.75, 0.98])
        x = np.append(x, points_near_the_mean(marginal.product))
        q = special.betainc(a[0], sum(b), x)
        density = x ** (a[0] - 1) * (1 - x) ** (sum(b) - 1) / special.beta(a[0], sum(b))
        with as_broken_promise():
            cdf, pdf = marginal.cdf(x), marginal.pdf(x)
        advice = " Next to the mean of log X, product.roots is stable." * bool(
            np.isnan(cdf[5:]).any() or np.ptp(cdf[5:]) > 0.01
        )
        require(not np.isnan([cdf, pdf]).any(), f"For {marginal}, it gave NaN.{advice}")
        require(not advice, f"For {marginal}, its CDF jumps.{advice}")
        require(
            (np.diff(cdf[:5]) > 0).all(),
            "Its CDF does not rise: log_tails gives the lower tail first.",
        )
        for what, error, most in (
            ("absolute error in the CDF", np.abs(cdf - q).max(), tolerance),
            (
                "relative error in the density",
                np.abs(pdf / density - 1).max(),
                5 * tolerance,
            ),
        ):
            advice = "If the method is only that accurate, pass a larger tolerance."
            require(
                error <= most,
                f"For {marginal}, the {what} is {error:.2g}, above {most:g}. {advice}",
            )
        require(np.allclose(cdf + marginal.sf(x), 1, 0, 1e-9), "Its two tails do not add to 1.")
        require(
            np.allclose(marginal.cdf(x[2]), cdf[2], 1e-9, 0),
            "A point's CDF depends on the other points.",
        )
        require(np.allclose(marginal.ppf(cdf[1]), x[1], 1e-6, 0), "ppf does not invert its CDF.")
    require(applied, "It applies to none of the test products.")


def check_diagnostic(diagnostic: str | protocols.Diagnostic) -> None:
    """Raise `AssertionError` unless a diagnostic keeps its contract.

    It gives a table and a finding, repeatably; flags only real rows; and reaches the report.

    One that does not apply to a single sample is given two groups.

    Parameters
    ----------
    diagnostic : str or Diagnostic
        An instance, or an installed plugin's name.
    """
    plugin = resolved(kinds.DIAGNOSTIC, diagnostic)
    data = _sample(60).rename(index="r{}".format, columns={"X1": "$\\frac$ <b>"})
    workflow, group = Workflow(random_state=0), None
    fit: Fit | Comparison = workflow.fit(data)
    try:
        first = workflow.diagnose(fit, plugin)
    except NotApplicableError:
        data, group = data.assign(group=["a", "b"] * 30), "group"
        fit = workflow.compare_groups(data, group, fit.tree)
        first = workflow.diagnose(fit, plugin)
    again = workflow.diagnose(fit, plugin)
    require(
        first.finding.strip() and "\n" not in first.finding, "The finding must be one line of text."
    )
    require(first.table.equals(again.table), "With one seed it gave two tables; use context.seed.")
    require(
        set(first.flagged) <= set(data.index), "flagged must hold row labels; use context.labels."
    )
    with warnings.catch_warnings(record=True, action="always") as caught:
        workflow.analyze(data, fit.tree, group=group, diagnostics=[plugin]).to_html()
    failures = [str(w.message) for w in caught if re.search("be drawn|is left out", str(w.message))]
    require(not failures, " ".join(failures))


def check_zero_policy(policy: str | protocols.ZeroPolicy) -> None:
    """Raise `AssertionError` unless a zero policy keeps its contract.

    It makes every row that it keeps positive, or refuses with a `DataError` that says where.

    Parameters
    ----------
    policy : str or ZeroPolicy
        An instance, or an installed plugin's name.
    """
    plugin = resolved(kinds.ZERO_POLICY, policy)
    data = (_sample(30) * 1000).round() + 1
    data.loc[4, "X3"] = 0
    try:
        with warnings.catch_warnings(action="ignore", category=NddWarning):
            fit = Workflow(zeros=plugin).fit(data, parts="*")
    except DataError as error:
        require("row 4" in str(error), f"Its refusal should use amounts.describe: {error}")
        return
    require(
        fit.zeros.dropped or [cell[:2] for cell in fit.zeros.replaced] == [(4, "X3")],
        "It left the zero.",
    )
    require(fit.n >= 15, "It dropped most rows for one zero.")


def check_group_test(test: str | protocols.GroupTest) -> None:
    """Raise `AssertionError` unless a group test keeps its contract.

    It holds its size, rejects for groups far apart, and repeats with one seed.

    The size is measured on simulated groups of 30 + 30 rows for which the model is true. The check
    catches a test that rejects a quarter of true nulls. For a finer figure, run a study.

    Parameters
    ----------
    test : str or GroupTest
        An instance, or an installed plugin's name.
    """
    workflow = Workflow(test=resolved(kinds.GROUP_TEST, test), random_state=0)
    data, tree = _sample(15), NestedDirichlet(SYNTHETIC).tree
    pvalues = []
    for other in (data, data.assign(X4=data["X4"] * 20), _sample(15, 1), _sample(15, 1)):
        both = pd.concat([data.assign(group="a"), other.assign(group="b")])
        pvalues.append(workflow.compare_groups(both, "group", tree).pvalue)
    require(pvalues[0] > 0.5, f"Identical groups gave p = {pvalues[0]}.")
    require(pvalues[1] <= 0.05, f"Groups far apart gave p = {pvalues[1]}.")
    require(pvalues[2] == pvalues[3], "With one seed it gave two p-values.")
    _check_size(workflow, tree)


def _check_size(workflow: Workflow, tree: Tree) -> None:
    """Wald's sequential test of a size of 7% against 25%, which mostly ends within 40 data sets."""
    rejections, evidence = 0, 0.0
    for count in range(1, 301):
        data = _sample(60, 100 + count).assign(group=np.repeat(["a", "b"], 30))
        result = attrs.evolve(workflow, random_state=count).compare_groups(data, "group", tree)
        rejections += (rejected := result.pvalue <= 0.05)
        evidence += math.log(0.25 / 0.07 if rejected else 0.75 / 0.93)
        require(
            evidence < math.log(1000),
            f"At the 5% level it rejected {rejections} of {count} true null hypotheses.",
        )
        if evidence < -math.log(100):
            return


def check_effect_estimator(estimator: str | protocols.EffectEstimator) -> None:
    """Raise `AssertionError` unless an effect estimator keeps its contract.

    It finds a planted change at about its size, repeats, and keeps its error rate.

    Its intervals must hold its estimates and agree with its p-values. It must give no NaN, even for
    a rare or an absent part, and must leave its counts as they are. The error rate is measured on
    simulated counts without any change, with independent rows and with four rows to a subject. The
    check catches p-values that are below 0.05 for over 15% of such parts.

    Parameters
    ----------
    estimator : str or EffectEstimator
        An instance, or an installed plugin's name.
    """
    instance = resolved(kinds.EFFECT_ESTIMATOR, estimator)
    workflow = Workflow(estimator=instance, family="counts")
    of_prevalence = getattr(instance, "measures", None) == "prevalence"

    def table(
        seed: int, fold: float = 1, repeats: int = 1, versus: str = "a", sparse: bool = False
    ) -> pd.DataFrame:
        rng, mice = np.random.default_rng(seed), 64 if of_prevalence else 16
        subject = np.arange(mice).repeat(repeats)
        second = subject >= mice / 2
        logs = rng.normal(0, 0.3, (mice, 20))[subject] + rng.normal(0, 0.1, (len(subject), 20))
        logs[second, 0] += math.log(fold)
        counts = rng.poisson(200 * np.exp(logs))
        if of_prevalence:
            counts[:, 0] *= second | (subject % fold == 0)
            counts[:, 2:] *= (rng.random((mice, 18)) < 0.5)[subject]
        if sparse:  # one part is absent from a side, and another is seen once in four rows
            counts[second, 1], counts[:, 2] = 0, subject % 4 == 0
        data = pd.DataFrame(counts).add_prefix("X")
        data = data.assign(group=np.where(second, "b", "a"), mouse=subject)
        named = "mouse" if repeats > 1 else None
        with as_broken_promise():
            return workflow.effects(
                data, "group", parts="X0:X19", subject=named, versus=versus
            ).table

    table(0, sparse=True)
    found, reversed_ = table(0, fold=4), table(0, fold=4, versus="b")
    size, lower, upper = (found[name] for name in ("log2_fold_change", "lower", "upper"))
    require(found.equals(table(0, fold=4)), "It gave two answers for the same data.")
    require(found["qvalue"][0] <= 0.05, "It missed a part that rose fourfold.")
    require(abs(size[0] - 2) < 0.5, f"A fourfold rise is 2 in log2, and it gave {size[0]:.2g}.")
    require(reversed_["log2_fold_change"][0] < 0, "Its sign does not follow the reference level.")
    require(size.between(lower, upper).all(), "An estimate is outside its own interval.")
    require(
        (((lower > 0) | (upper < 0)) == (found["pvalue"] < 0.05)).all(),
        "An interval must leave out 0 exactly when the p-value is below 0.05.",
    )
    for repeats, rows in ((1, "independent rows"), (4, "rows that repeat within subjects")):
        rate = np.mean([table(seed, 1, repeats)["pvalue"] < 0.05 for seed in range(1, 9)])
        require(rate <= 0.15, f"With {rows}, {rate:.0%} of unchanged parts had p < 0.05.")


def check_reader(reader: str | Reader, example: PathLike) -> None:
    """Raise `AssertionError` unless a reader keeps its contract.

    It reads its example, the same way twice, and leaves plain tables and other bytes alone.

    Parameters
    ----------
    reader : str or Reader
        An instance, or an installed plugin's name.
    example : path
        A file in its format.
    """
    plugin = resolved(kinds.READER, reader)
    require(plugin.recognises(File(example)), "It does not recognise its example.")
    try:
        first, second = (Reading([plugin]).read(example) for _ in range(2))
    except DataError as error:
        raise AssertionError(f"It does not read its example: {error}") from error
    require(first.frame.equals(second.frame), "It reads its example differently a second time.")
    others = {"a plain table": b"id,a,b\ns1,1,2\n", "an empty file": b"", "binary": b"\0\xff" * 9}
    with tempfile.TemporaryDirectory() as folder:
        for what, content in others.items():
            (path := Path(folder) / "other.csv").write_bytes(content)
            try:
                is_claimed = plugin.recognises(File(path))
            except Exception as error:
                raise AssertionError(f"It fails on {what}: {error!r}") from error
            require(not is_claimed, f"It takes {what} for its own format.")


def _sample(n: int, seed: int = 0) -> pd.DataFrame:
    model = NestedDirichlet(SYNTHETIC)
    return pd.DataFrame(model.rvs(n, seed), columns=list(model.parts))
