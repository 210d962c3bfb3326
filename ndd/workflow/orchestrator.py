"""The workflow: one set of choices, with every job bound to it."""

import inspect
from functools import wraps
from typing import Any, Generic, cast

import attrs
import pandas as pd

from ndd.changed_parts.job import effects
from ndd.plumbing.docstrings import documented
from ndd.plumbing.options import DEFAULT
from ndd.plumbing.settings import describe
from ndd.studies import running
from ndd.tree.nodes import Tree
from ndd.workflow import (
    analyzing,
    checking,
    comparing,
    comparing_trees,
    fitting,
    regressing,
    validating,
)
from ndd.workflow.keywords import Job
from ndd.workflow.methods import Settings


class _Bound(Generic[Job]):
    """A job as a method. The workflow's choices fill in whatever the call leaves out."""

    def __init__(self, job: Job) -> None:
        self._job, self._signature = job, inspect.signature(job)

    def __get__(self, workflow: "Workflow | None", owner: type) -> Job:
        if workflow is None:
            unbound = wraps(self._job)(lambda own, *a, **k: self.__get__(own, owner)(*a, **k))
            return cast(Job, unbound)
        own = workflow.keywords | {"plugins": workflow.methods.registry}
        own["trees"] = workflow.tree or ()
        own = {name: value for name, value in own.items() if name in self._signature.parameters}

        @wraps(self._job)
        def method(*arguments: Any, **keywords: Any) -> Any:
            given = self._signature.bind(*arguments, **keywords).arguments
            given = {k: v for k, v in given.items() if v is not None or k not in own}
            return self._job(**own | given)

        return cast(Job, method)


@documented
@attrs.frozen(kw_only=True, slots=False, repr=False)
class Workflow(Settings):
    """A choice of methods, to use for several jobs.

    Each method is given as a name, as `name:option=value`, or as an instance, and is kept in the
    field of that name. Every job of `ndd` is a method here, with these choices filled in, so the
    search is shown as `choices["search"]`.

    Parameters
    ----------
    tree : Tree or str, optional
        The tree for any job that is given none. This is how a study's grid varies the tree.

    Examples
    --------
    >>> import attrs, ndd
    >>> paper = ndd.Workflow(search="greedy", criterion="loglik")
    >>> attrs.evolve(paper, criterion="aic")
    Workflow(search='greedy', criterion='aic')
    """

    tree: Tree | str | None = DEFAULT["tree"]

    analyze = _Bound(analyzing.analyze)
    check = _Bound(checking.check)
    compare_groups = _Bound(comparing.compare_groups)
    compare_mean = _Bound(comparing.compare_mean)
    compare_trees = _Bound(comparing_trees.compare_trees)
    diagnose = _Bound(checking.diagnose)
    effects = _Bound(effects)
    fit = _Bound(fitting.fit)
    marginal = _Bound(validating.marginal)
    regress = _Bound(regressing.regress)
    search = _Bound(fitting.search)
    study = _Bound(running.study)
    validate = _Bound(validating.validate)

    def __attrs_post_init__(self) -> None:
        self.methods  # noqa: B018 (a wrong name is refused now, and not by the first job)

    @property
    def choices(self) -> dict[str, str]:
        """The name of each chosen method, with its options."""
        return {keyword: describe(plugin) for keyword, plugin in self.methods.chosen.items()}

    def plugins(self) -> pd.DataFrame:
        """Every method that this workflow can name."""
        return self.methods.registry.table()

    def __repr__(self) -> str:
        chosen = (f"{k}={v!r}" for k, v in self.keywords.items() if v != DEFAULT[k])
        return f"Workflow({', '.join(chosen)})"
