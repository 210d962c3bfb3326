"""Running a study in batches of replicates, and tabulating what they measured."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from itertools import chain
from typing import Any, Unpack

import numpy as np
import pandas as pd

import ndd
from ndd import OptionError, Tree
from ndd.studies.checkpoint import Checkpoint
from ndd.studies.cluster import on_cluster
from ndd.studies.design import Scenario, StudyDesign
from ndd.studies.design_hash import design_hash
from ndd.studies.grid import Baseline
from ndd.studies.measures import NEEDS
from ndd.studies.replicate import NOTHING, run_replicate
from ndd.studies.result import Study
from ndd.studies.saved_outcomes import Batch, Key, Outcome, without_unused
from ndd.studies.summaries import summary_of, summed_up
from ndd.toolkit import (
    LOG,
    Choices,
    Floats,
    PathLike,
    Runner,
    as_path,
    job,
    listing,
    seed_from,
    warn,
)

_BATCH = 10
_NO_FIT = Key("none", "no data set could be fitted")

_Run = Callable[[Sequence[Batch]], Iterator[tuple[Batch, list[Outcome]]]]


@job
def study(
    design: PathLike | Mapping[str, Any],
    *,
    checkpoint: PathLike | None = None,
    scheduler: str | None = None,
    tree: Tree | str | None = None,
    **choices: Unpack[Choices],
) -> Study:
    """Run a simulation study: generate data sets, analyse each, and average each measure.

    Parameters
    ----------
    design : path or dict
        A TOML file, or a dictionary with `replicates`, `n`, `models` and optionally `methods`,
        `grid`, `measures` and `level`. A model may be a function `draw(n, rng)` that returns a
        DataFrame. A measure is a built-in one's name, or a function `measure(workflow, data)` that
        returns a number or a dictionary of numbers. One that names `truth` is given the model.
    checkpoint : path, optional
        A file that keeps the finished batches, from which an interrupted study resumes.
    tree : Tree or str, optional
        The tree for every data set, where the grid gives none.

    Returns
    -------
    Study
        Each measure's estimate and Monte Carlo standard error, and every replicate's value.

    Examples
    --------
    >>> import ndd
    >>> design = {"replicates": 5, "n": 500, "models": {"nested": "(A:20,B:20):3,C:4"}}
    >>> ndd.study(design | {"grid": {"tree": "searched"}}).table[["measure", "estimate"]]
        measure  estimate
    0  recovery       1.0
    """
    baseline = Baseline(ndd.Workflow(tree=tree, **choices))
    seed, runner = baseline.workflow.random_state, baseline.workflow.methods.runner
    read = StudyDesign.read(design, baseline, None if seed is None else seed_from(seed))
    return _run_study(baseline, read, runner, checkpoint, scheduler)


def _run_study(
    baseline: Baseline,
    design: StudyDesign,
    runner: Runner,
    checkpoint: PathLike | None,
    scheduler: str | None,
) -> Study:
    for scenario in design.scenarios:  # an unknown method is refused before any work is done
        baseline.varied(scenario.keywords)
    work = partial(_run_batch, baseline, design)

    def run(batches: Sequence[Batch]) -> Iterator[tuple[Batch, list[Outcome]]]:
        if scheduler is None or not batches:
            return runner.map(work, batches, "Simulating")
        return on_cluster(scheduler, work, batches, runner)

    store, done = None, {}
    if checkpoint is not None:
        store = Checkpoint(as_path(checkpoint), design_hash(design, baseline))
        done = _confirmed(store, design, run)
    starts, positions = range(0, design.replicates, _BATCH), range(len(design.scenarios))
    batches = [(i, start) for start in starts for i in positions if (i, start) not in done]
    if done:
        total = len(done) + len(batches)
        LOG.info(f"Resuming from {checkpoint}: {len(done)} of {total} batches are done.")
    for batch, outcomes in run(batches):
        done[batch] = outcomes
        if store:
            store.add(batch, outcomes)
    return _tabulated(design, [[x for start in starts for x in done[i, start]] for i in positions])


def _tabulated(design: StudyDesign, by_scenario: list[list[Outcome]]) -> Study:
    rows, values, built_in = [], [], design.measures.built_in
    for scenario, outcomes in zip(design.scenarios, by_scenario, strict=True):
        for key in _keys(outcomes):
            values.append(np.array([outcome.get(key, np.nan) for outcome in outcomes]))
            row = summed_up(summary_of(key.measure, built_in), values[-1])
            plain = key._replace(level=None)
            tried = sum(not outcome or key in outcome or plain in outcome for outcome in outcomes)
            rows.append(_columns(scenario, key) | row | {"failed": tried - row["replicates"]})
    if not rows:
        needs = " ".join(f"{name} needs {NEEDS[name]}." for name in built_in)
        raise OptionError(f"None of the measures applies to these models. {needs}")
    table = without_unused(pd.DataFrame(rows))
    if table["failed"].any():
        warn(
            "Some simulated data sets could not be fitted, or a measure gave NaN for them. "
            "The column failed counts them."
        )
    notes = tuple(dict.fromkeys(own.model.note for own in design.scenarios if own.model.note))
    return Study(table, design.seed, _by_replicate(table, np.array(values)), notes, built_in)


def _keys(outcomes: list[Outcome]) -> list[Key]:
    """A NaN in place of a p-value has no level. It fails at each, and gets no row of its own."""
    if not (keys := list(dict.fromkeys(chain(*outcomes)))):
        return [_NO_FIT]
    hidden = {NOTHING, *(key._replace(level=None) for key in keys if key.level)}
    return [key for key in keys if key not in hidden]


def _confirmed(store: Checkpoint, design: StudyDesign, run: _Run) -> dict[Batch, list[Outcome]]:
    """The checkpoint's whole batches, once one of each scenario has come out as it did before.

    No hash can follow all that code reaches, but its results show a change.
    """
    done = {
        (i, start): outcomes
        for (i, start), outcomes in store.resume().items()
        if 0 <= i < len(design.scenarios)
        and len(outcomes) == min(_BATCH, design.replicates - start)
    }
    fresh = dict(run([*{i: (i, start) for i, start in done}.values()]))
    suspects = [batch for batch in fresh if _differences(done[batch], fresh[batch])]
    # A measure such as a time differs in every run, and so says nothing of the code.
    for batch, again in run(suspects):
        if changed := _differences(done[batch], again) - _differences(fresh[batch], again):
            raise store.refusal(f"other code: {listing(sorted(changed))} comes out differently")
    return done


def _differences(first: list[Outcome], second: list[Outcome]) -> set[str]:
    """The measures that differ."""
    return {
        str(key)
        for old, new in zip(first, second, strict=True)
        for key in old | new
        if not np.isclose(old.get(key, np.nan), new.get(key, np.nan), 1e-6, 1e-12, equal_nan=True)
    }


def _run_batch(
    baseline: Baseline, design: StudyDesign, batch: Batch
) -> tuple[Batch, list[Outcome]]:
    scenario, start = design.scenarios[batch[0]], batch[1]
    numbers = range(start, min(start + _BATCH, design.replicates))
    return batch, [run_replicate(baseline, scenario, design.seed, number) for number in numbers]


def _columns(scenario: Scenario, key: Key) -> dict[str, Any]:
    """Unless an axis of the grid names it, `additive` is the scale that the test took."""
    row = {"model": scenario.model.name, "n": scenario.n, **scenario.labels}
    row.setdefault("additive", key.additive)
    return row | {"level": key.level, "measure": key.measure, "term": key.term}


def _by_replicate(table: pd.DataFrame, values: Floats) -> pd.DataFrame:
    """From values by (row of the table, replicate)."""
    rows, replicates = np.indices(values.shape).reshape(2, -1)
    labels = table.loc[rows, :"term"].reset_index(drop=True)
    return labels.assign(replicate=replicates, value=values.ravel())
