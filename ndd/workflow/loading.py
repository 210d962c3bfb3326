"""Opening what was saved: a fit, a regression or a study's checkpoint."""

from collections.abc import Sequence
from functools import partial

import pandas as pd

from ndd.errors import PluginError
from ndd.families.family import Family
from ndd.hooks import kinds
from ndd.plumbing.files import PathLike, read_bytes
from ndd.plumbing.options import DEFAULT
from ndd.results import saved, saved_fit, saved_regression
from ndd.results.fit import Fit
from ndd.results.regression import Regression
from ndd.studies import saved_outcomes
from ndd.workflow.methods import Methods, Settings


def load(
    path: PathLike, *, plugins: Sequence[object] | PathLike = DEFAULT["plugins"]
) -> Fit | Regression | pd.DataFrame:
    """Open a saved fit, regression or checkpoint. Loading runs no code.

    Parameters
    ----------
    path : path
        A file that `Fit.save`, `Regression.save` or `ndd fit --output` wrote, or the checkpoint
        of a study under any release.
    plugins : list or path, optional
        What provides its family, if that is not installed.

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
    family_named = partial(_family, Settings(plugins=plugins).methods, path)
    with saved.reading(content, path) as document:
        if document.get("kind") == "regression":
            return Regression.from_saved(saved_regression.decode(document, family_named))
        return saved_fit.decode(document, family_named)


def fit_in(content: bytes, path: PathLike, plugins: Sequence[object] = ()) -> Fit:
    """The fit that these bytes hold. The path is only for messages."""
    with saved.reading(content, path) as document:
        return saved_fit.decode(document, partial(_family, Settings(plugins=plugins).methods, path))


def _family(methods: Methods, path: PathLike, text: str) -> Family:
    """A file can only name a plugin that the user already has."""
    if (name := text.partition(":")[0]) not in methods.registry.names(kinds.FAMILY):
        missing = (
            f"{path} is of the family {name}, whose plugin is not installed. Install its package, "
            "or name its file in plugins=."
        )
        raise PluginError(" ".join([missing, *methods.registry.failures]))
    return methods.under(text).family(counted=False)
