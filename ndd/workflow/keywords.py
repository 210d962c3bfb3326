"""Declaring a job: one function, with one docstring, whose `**choices` are those of `Settings`."""

import inspect
from collections.abc import Callable, Collection
from functools import wraps
from typing import Any, TypeVar, cast

from ndd.errors import listing, suggestion
from ndd.plumbing.docstrings import documented
from ndd.plumbing.options import DEFAULT, OPTIONS
from ndd.tables.options import READING
from ndd.workflow.methods import Choices

Job = TypeVar("Job", bound=Callable[..., Any])


def job(function: Job) -> Job:
    """Put each choice in the signature, with its default, and in the docstring."""
    *own, _ = inspect.signature(function).parameters.values()
    choices = (
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=DEFAULT[name])
        for name in Choices.__annotations__
    )
    # The docstring gives the types. Written out in full, they would bury the names in `help`.
    signature = inspect.Signature([p.replace(annotation=p.empty) for p in (*own, *choices)])

    @wraps(function)
    def checked(*arguments: Any, **keywords: Any) -> Any:
        for name in keywords.keys() - signature.parameters.keys():
            raise TypeError(
                f"{function.__name__}() got an unexpected keyword argument {name!r}."
                + _remedy(name, function.__name__, signature.parameters)
            )
        return function(*arguments, **keywords)

    checked.__signature__ = signature  # type: ignore[attr-defined]
    return cast(Job, documented(checked))


def _remedy(keyword: str, function: str, known: Collection[str]) -> str:
    """It may be an option for reading, an option's name on the command line, or a misspelling."""
    if keyword in READING:
        return f" It belongs to ndd.read_table, whose result you can give to ndd.{function}."
    for name in known:
        if name in OPTIONS and OPTIONS[name].flag == f"--{keyword}":
            return f" In Python it is {name}."
    return suggestion(keyword, known) or f" It takes {listing(known, len(known))}."
