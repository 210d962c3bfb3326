"""Opening what was saved: a fit or a regression."""

from ndd.plumbing.files import PathLike, read_bytes
from ndd.results import saved, saved_regression
from ndd.results.fit import Fit
from ndd.results.regression import Regression


def load(path: PathLike) -> Fit | Regression:
    """Open a saved fit or regression. Loading runs no code.

    Parameters
    ----------
    path : path
        A file that `Fit.save`, `Regression.save` or `ndd fit --output` wrote.

    Returns
    -------
    Fit or Regression

    Examples
    --------
    >>> import ndd
    >>> ndd.fit(ndd.example("synthetic")).save("fit.json")
    >>> ndd.load("fit.json").n
    1000
    """
    with saved.reading(read_bytes(path), path) as document:
        if document.get("kind") == "regression":
            return Regression(*saved_regression.decode(document))
        return Fit(**saved.decode(document)._asdict())
