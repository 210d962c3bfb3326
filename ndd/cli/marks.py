"""How an earlier result is known, so that a command replaces nothing else.

A mark is a test of a file's content: a table's header, the keys of JSON, or the metadata of a
figure or a page. What `simulate` and `table` write looks like anyone's data, and so has none.
"""

import json
import re
from collections.abc import Callable
from typing import TypeAlias

import pandas as pd

from ndd.toolkit import LATEX_MARK, to_csv

Mark: TypeAlias = Callable[[bytes], bool]

_FIT_HEADER, _FIT_KEYS = "edge,parent,alpha,.*,boundary", "ndd_version distribution params"
_HEADERS = {
    "analyze": _FIT_HEADER,
    "fit": _FIT_HEADER,
    "search": "rank,tree,loglik,.*,probability",
    "compare_trees": "tree,(family,)?n_params,loglik,.*,versus",
    "diagnose": ".*",  # each check has its own, to which the file is held once the check has run
    "validate": "(.*,)?part,approximator,cdf_error,.*,upper_reach",
    "compare": "group,versus,part,.*,adjusted",
    "regress": "node,model,child,versus,term,.*,boundary|(.*,)?part,mean,se,lower,upper",
    "effects": "term,contrast,part,log2_fold_change,.*,se",
    "study": "model,n,.*,measure,term,estimate,mc_error,replicates,failed",
}
"""By command. Each has the last column too, since a table with a column added is someone's work."""
_KEYS = {
    "analyze": _FIT_KEYS,
    "fit": _FIT_KEYS,
    "search": "tree search criterion trees clades",
    "compare_trees": "finding folds table trees",
    "diagnose": "diagnostics skipped",
    "validate": "reference tail table points",
    "compare": "tree finding pvalue nodes intervals",
    "regress": "tree params anova predictions",
    "effects": "finding estimator fdr table terms",
    "study": "seed table mc_error",
}
"""By command: keys of the JSON, or columns of its `table`."""
_FIGURES = (
    rb"\x89PNG.{0,99}tEXtSoftware\0nested-dirichlet ",
    rb"<\?xml.{0,999}<dc:title>nested-dirichlet ",
    rb"%PDF.*/Creator \(nested-dirichlet ",
)
_REPORT = rb"<!DOCTYPE html>.{0,999}<title>Nested Dirichlet analysis"


def mark_of(command: str, option: str, is_table: bool) -> Mark:
    """The mark of what one option of a command writes."""
    match option:
        case "output" if is_table and command in _HEADERS:
            return _headed(_HEADERS[command])
        case "output" if not is_table and command in _KEYS:
            keys, is_study = set(_KEYS[command].split()), command == "study"
            return lambda content: (
                keys <= _keys(content) or (is_study and content.startswith(LATEX_MARK.encode()))
            )
        case "outcomes":
            return _headed("model,n,.*,measure,term,replicate,value")
        case "residuals":
            return lambda content: _headed("row,.*")(content) and _has_negatives(content)
        case "figure":
            return _opening(b"|".join(_FIGURES))
        case "report":
            return _opening(_REPORT)
    return lambda _content: False


def mark_of_table(table: pd.DataFrame, parts: tuple[str, ...]) -> Mark:
    """The mark of a table whose columns were not known beforehand: that very header.

    With a column for each part, the header is also that of data. Only residuals are negative.
    """
    headed = _headed(re.escape(to_csv(table.head(0)).partition("\n")[0]))
    if set(parts) <= set(table.columns):
        return lambda content: headed(content) and _has_negatives(content)
    return headed


def _opening(pattern: bytes) -> Mark:
    return lambda content: re.match(pattern, content, re.DOTALL) is not None


def _headed(pattern: str) -> Mark:
    def has_header(content: bytes) -> bool:
        header = content.partition(b"\n")[0].decode(errors="replace")
        return re.fullmatch(pattern, header.replace("\t", ",")) is not None

    return has_header


def _has_negatives(content: bytes) -> bool:
    return re.search(rb"[,\t]-\d\.\d", content) is not None


def _keys(content: bytes) -> set[str]:
    try:
        document = json.loads(content)
        return {*document, *(key for record in document.get("table", [])[:1] for key in record)}
    except (ValueError, TypeError, LookupError, AttributeError, RecursionError):
        return set()
