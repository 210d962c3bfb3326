"""NumPy-style `Parameters` sections, from text that is written once for each argument."""

import inspect
import re
import textwrap
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

from ndd.plumbing.options import OPTIONS, Option

Documented = TypeVar("Documented", bound=Callable[..., Any])

_TYPES = {
    "tree": "Tree or str",
    "parts": "list of str, or str",
    "versus": "label or list of labels",
    "contrasts": "str, list of str, or mapping of name to {level: weight}",
    "search": "str or Search",
    "criterion": "str or Criterion",
    "optimizer": "str or Optimizer",
    "estimation": "str or EstimationMethod",
    "weights": "1-D array, or the name of a column",
    "approximator": "str or Approximator",
    "reference": "str or Approximator",
    "test": "str or GroupTest",
    "estimator": "str or EffectEstimator",
    "diagnostic": "str or Diagnostic",
    "diagnostics": "list of str or Diagnostic",
    "zeros": "str or ZeroPolicy",
    "plugins": "list of paths or modules",
    "random_state": "int or numpy.random.Generator",
    "metadata": "path or DataFrame",
    "taxonomy": "path or DataFrame",
}
"""Where an option takes more in Python than on the command line."""

_PYTHON_ONLY = """
data : DataFrame, 2-D array, path or list of paths
    The compositions, with a row for each sample. A row of shares is divided by its total.
distribution : NestedDirichlet, Fit or str
    The distribution, a fit, or the text of a tree with an alpha on every edge.
ax : matplotlib.axes.Axes, optional
    The axes to draw on. By default, a new figure is made.
fig : matplotlib.figure.Figure, optional
    An empty figure or subfigure to draw on. By default, a new one is made.
"""
_OWN_SECTION = re.compile(r"\nParameters\n-+\n(.*?)\n(?=\n\w+\n-+\n|\Z)", re.S)
_FIRST_SECTION = re.compile(r"\n\w+\n-+\n|\Z")


def documented(item: Documented, options: Mapping[str, Option] = OPTIONS) -> Documented:
    """Complete the docstring's `Parameters`. An entry of its own replaces the shared one."""
    text = (inspect.getdoc(item) or "") + "\n"
    own = _entries("".join(_OWN_SECTION.findall(text)))
    known, text = _entries(_PYTHON_ONLY) | own, _OWN_SECTION.sub("", text)
    entries = [
        known.get(name) or _entry(parameter, options[name])
        for name, parameter in inspect.signature(item).parameters.items()
        if name in known or name in options
    ]
    section = "\n".join(["\nParameters", "----------", *entries, ""])
    item.__doc__ = _FIRST_SECTION.sub(lambda found: section + found[0], text, count=1)
    return item


def _entries(section: str) -> dict[str, str]:
    return {m[1]: m[0] for m in re.finditer(r"^(\w+) : .*(?:\n    .*)*", section, re.M)}


def _entry(parameter: inspect.Parameter, option: Option) -> str:
    kind = option.kind or (str if option.default is None else type(option.default))
    name = _TYPES.get(parameter.name, "str or list of str" if kind == list[str] else kind.__name__)
    if parameter.default is not parameter.empty:
        name += (
            ", optional" if parameter.default in (None, ()) else f", default {parameter.default!r}"
        )
    meaning = textwrap.fill(option.help, 92, initial_indent="    ", subsequent_indent="    ")
    return f"{parameter.name} : {name}\n{meaning}"
