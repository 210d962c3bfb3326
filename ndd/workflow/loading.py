"""Opening what was saved: a fit, a regression or a study's checkpoint."""

import pandas as pd

from ndd.plumbing.files import PathLike, read_bytes
from ndd.results import saved, saved_fit, saved_regression
from ndd.results.fit import Fit
from ndd.results.regression import Regression
from ndd.studies import saved_outcomes
from ndd.workflow.methods import Settings


def load(path: PathLike) -> Fit | Regression | pd.DataFrame:
    """Open a saved fit, regression or checkpoint. Loading runs no code.

    Parameters
    ----------
    path : path
        A file that `Fit.save`, `Regression.save` or `ndd fit --output` wrote, or the checkpoint
        of a study under any release.

    Returns
    -------
    Fit, Regression or DataFrame
        A checkpoint gives its outcomes, with the columns scenario, replicate, measure and value.

    Examples
    --------
    >>> import ndd
    >>> ndd.fit(ndd.example("synthetic")).save("fit.json")
    >>> ndd.load("fit.json").n
    1000
    """
    content = read_bytes(path)
    if header := saved_outcomes.header_of(content):
        return saved_outcomes.outcomes_table(header, content, path)
    with saved.reading(content, path) as document:
        if document.get("kind") == "regression":
            return Regression.from_saved(
                saved_regression.decode(document, Settings().methods.family)
            )
        return saved_fit.decode(document, Settings().methods.family)


def fit_in(content: bytes, path: PathLike) -> Fit:
    with saved.reading(content, path) as document:
        return saved_fit.decode(document, Settings().methods.family)
