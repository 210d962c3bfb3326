"""What `--json` prints. These keys are part of the public interface."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from ndd.results import saved
from ndd.results.analysis import Analysis, findings
from ndd.results.changes import effects_of
from ndd.results.comparison import Comparison
from ndd.results.diagnosis import Diagnosis, labelled_table
from ndd.results.effects import Effects
from ndd.results.fit import saved_document
from ndd.results.regression import Regression
from ndd.results.saved import records, zeros_record
from ndd.results.search import SearchResult
from ndd.results.study import Study
from ndd.results.tree_comparison import TreeComparison
from ndd.results.validation import Validation

Document = dict[str, Any]

fit = saved_document


def search(result: SearchResult) -> Document:
    return {
        "tree": str(result.tree),
        **_fields(result, "search criterion proven n n_groups replicates failed seed"),
        "trees": records(result.table.reset_index()),
        "clades": records(result.clades.reset_index()),
        "clades_exact": result.clades.attrs["exact"],
        "support": None if result.support is None else records(result.support.reset_index()),
        "zeros": zeros_record(result.zeros),
    }


def tree_comparison(result: TreeComparison) -> Document:
    return {
        **_fields(result, "finding n folds seed notes"),
        "table": records(result.table),
        "trees": {name: str(tree) for name, tree in result.trees.items()},
        "zeros": zeros_record(result.zeros),
    }


def diagnoses(results: Mapping[str, Diagnosis], skipped: Mapping[str, str]) -> Document:
    described = {
        name: {
            **_fields(result, "finding concern"),
            "flagged": [saved.plain(label) for label in result.flagged],
            "table": records(labelled_table(result)),
            "zeros": result.zeros and zeros_record(result.zeros),
        }
        for name, result in results.items()
    }
    return {"diagnostics": described, "skipped": dict(skipped)}


def validation(result: Validation) -> Document:
    return {
        **_fields(result, "reference tail"),
        "table": records(result.table),
        "points": records(result.points),
    }


def effects(result: Effects) -> Document:
    return {
        "tree": str(result.tree),
        **_fields(result, "finding estimator fdr"),
        "table": records(result.table),
        "terms": records(result.terms),
        "branches": records(result.branches),
    }


def comparison(result: Comparison) -> Document:
    return {
        "tree": str(result.tree),
        **_fields(result, "finding statistic df pvalue test replicates failed seed note"),
        **_fields(result, "level adjust search criterion proven robust_pvalue"),
        **_fields(result, "likelihood_ratio_pvalue"),
        "pairs": records(result.pairs),
        "nodes": records(result.nodes.reset_index()),
        "means": records(result.means),
        "intervals": records(result.intervals),
        "zeros": zeros_record(result.zeros),
        "effects": _effects_with(result),
        "subjects": _subjects_of(result),
    }


def regression(
    result: Regression,
    anova: pd.DataFrame,
    against: pd.DataFrame | None,
    predictions: pd.DataFrame | None,
    seed: object,
) -> Document:
    return {
        "tree": str(result.tree),
        **_fields(result, "parts n n_params loglik aic bic note"),
        "seed": seed,
        "params": records(result.params),
        "anova": records(anova),
        "against": None if against is None else records(against),
        "predictions": None if predictions is None else records(predictions),
        "zeros": zeros_record(result.zeros),
        "effects": _effects_with(result),
        "subjects": _subjects_of(result),
    }


def analysis(result: Analysis) -> Document:
    tested = None
    if result.regression and result.anova is not None:
        tested = regression(result.regression, result.anova, None, None, result.settings["seed"])
    return {
        "findings": [finding._asdict() for finding in findings(result)],
        "fit": fit(result.fit),
        "search": result.search and search(result.search),
        "comparison": result.comparison and comparison(result.comparison),
        "regression": tested,
        **diagnoses(result.diagnoses, result.skipped),
        "warnings": result.warnings,
        "settings": dict(result.settings),
    }


def simulation(table: pd.DataFrame, seed: int) -> Document:
    return {"seed": seed, "table": records(table)}


def study(result: Study) -> Document:
    return {"seed": result.seed, "table": records(result.table)}


def _effects_with(result: Comparison | Regression) -> Document | None:
    return effects(found) if (found := effects_of(result)) else None


def _subjects_of(result: Comparison | Regression) -> list[Document] | None:
    return None if result.subjects is None else records(result.subjects.reset_index())


def _fields(result: object, names: str) -> Document:
    return {name: getattr(result, name) for name in names.split()}
