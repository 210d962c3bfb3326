"""The commands that do more than one call to the API."""

from pathlib import Path

import pandas as pd

import ndd
from ndd.cli import documents
from ndd.cli.inputs import ending, is_saved_fit
from ndd.cli.job import TABLE_ENDINGS, Job
from ndd.display import Block, Heading, as_text
from ndd.errors import LOG, OptionError, number_between, printable, warn, whole_number
from ndd.hooks import specs
from ndd.parallel import seed_from
from ndd.results.saved import records
from ndd.tables.names import split_names
from ndd.tables.reading import Reader
from ndd.tables.writing import to_csv
from ndd.workflow import analyzing, diagnosing


def diagnose(job: Job, names: list[str] | None) -> None:
    """One named diagnostic gets every row and shows its table. Several are run as in `analyze`."""
    saved = [path for path in job["files"] or () if is_saved_fit(path)]
    if saved:
        job.options["files"] = [path for path in job["files"] if path not in saved]
        if len(saved) > 1 or job["tree"] or not (job["files"] or job["example"]):
            raise OptionError("Give one saved fit, the data to check it against, and no --tree.")
    single = names is not None and len(names) == 1
    if not single and (job["figure"] or ending(job["output"]) in TABLE_ENDINGS):
        raise OptionError("A table or a figure comes from one check. Name it with --diagnostic.")
    workflow, methods = job.workflow, job.workflow._methods
    chosen = [
        methods.registry.resolve(specs.DIAGNOSTIC, name)
        for name in names or methods.registry.names(specs.DIAGNOSTIC)
    ]
    fit = ndd.load(saved[0]) if saved else workflow.fit(job.table, job.tree, parts=job["parts"])
    context = diagnosing.context_for(
        methods, fit, diagnosing.rows_for(methods, fit, job.table if saved else None)
    )
    if single:
        result = diagnosing.diagnose(chosen[0], context)
        if result.draw is not None:
            job.write_figure(result.draw)
        elif job["figure"]:
            raise OptionError(f"The diagnostic {result.name} has no figure.")
        job.finish(
            result.summary,
            lambda: documents.diagnoses({result.name: result}, {}),
            result._labelled_table,
        )
        return
    results, skipped = analyzing.diagnose_all(chosen, context)
    blocks: list[Block] = [f"Checks of the tree {fit.tree}. Seed {context.seed}."]
    for name, result in results.items():
        blocks += [Heading(name), result.finding, *result._brief_blocks()]
    blocks += [f"{name} is left out. {reason}" for name, reason in skipped.items()]
    job.finish(lambda: as_text(blocks), lambda: documents.diagnoses(results, skipped), None)


def compare(job: Job, mean: str | None, adjust: str) -> None:
    if (mean is None) == (job["group"] is None):
        raise OptionError(
            "Give either --group COLUMN (source, to compare the files) or --mean uniform."
        )
    options = {"parts": job["parts"], "level": job["level"], "adjust": adjust}
    if mean is None:
        result = job.workflow.compare_groups(job.table, job["group"], job.tree, **options)
    else:
        items = split_names(mean)
        named = {name.strip(): share for name, _, share in (item.rpartition("=") for item in items)}
        stated = named if "=" in mean else items if len(items) > 1 else mean
        result = job.workflow.compare_mean(job.table, stated, job.tree, **options)  # type: ignore[arg-type]
    job.write_figure(lambda figure: ndd.plot.groups(result, ax=figure.add_subplot()))
    job.finish(result.summary, lambda: documents.comparison(result), lambda: result.intervals)


def regress(
    job: Job, mean: str, precision: str, test: str, predict: str | None, residuals: str | None
) -> None:
    number_between("level", job["level"], 0, 1)
    job.will_read(predict)
    job.will_write(residuals)
    result = job.workflow.regress(
        job.table, job.tree, mean=mean, precision=precision, parts=job["parts"]
    )
    predictions = None
    if predict:
        rows = (
            Reader(header=1, decimal=job["decimal"], encoding=job["encoding"])
            .read(predict)
            .frame.reset_index(drop=True)
        )
        intervals = result.predict_intervals(rows, level=job["level"])
        covariates = rows.loc[intervals.index, list(result._mean.formula.columns)]
        covariates.columns = [
            f"{name} (given)" if name in intervals else name for name in covariates.columns
        ]
        predictions = pd.concat([covariates, intervals], axis=1)
    seed = seed_from(job["random_state"])
    anova = result.anova(test, random_state=seed, n_jobs=job["n_jobs"], progress=True)
    resampled = bool(anova["replicates"].any())
    if residuals:
        table = result.residuals()
        named = ndd.Diagnosis(table, "", row_names=result._composition.places.name)
        job.write_table(residuals, named._labelled_table())
    blocks: list[Block] = list(result._blocks())
    if not anova.empty:
        hidden = ["note"] if resampled else ["note", "replicates", "failed"]
        notes = ["Each term is tested given all that do not contain it.", *anova["note"].unique()]
        if resampled:
            notes.append(f"Seed {seed}.")
        blocks += [
            Heading("Likelihood-ratio tests"),
            anova.drop(columns=hidden),
            " ".join(filter(None, notes)),
        ]
    if predictions is not None:
        blocks += [Heading(f"Predicted means, with {job['level'] * 100:g}% intervals"), predictions]
    job.finish(
        lambda: as_text(blocks),
        lambda: documents.regression(result, anova, predictions, seed if resampled else None),
        lambda: result.params if predictions is None else predictions,
    )


def simulate(job: Job, n: int) -> None:
    model = job.model
    distribution = model.distribution if isinstance(model, ndd.Fit) else ndd.NestedDirichlet(model)
    seed = seed_from(job["random_state"])
    table = pd.DataFrame(
        distribution.rvs(whole_number("--n", n), seed), columns=list(distribution.parts)
    )
    LOG.info(f"Simulated {n:,} rows with seed {seed}.")
    if zeros := int((table == 0).to_numpy().sum()):
        warn(f"{zeros:,} shares are below the smallest double, and are written as 0.")
    job.save(lambda: documents.simulation(table, seed), lambda: table)
    if job["json"] or not job["output"]:
        job.show(
            lambda: printable(to_csv(table)).rstrip(), lambda: documents.simulation(table, seed)
        )


def study(job: Job, design: str, checkpoint: str | None, scheduler: str | None) -> None:
    path = checkpoint or f"{Path(design).stem}.checkpoint"
    job.will_read(design)
    job.will_write(path)
    result = job.workflow.study(design, checkpoint=path, scheduler=scheduler)
    job.finish(result.summary, lambda: documents.study(result), lambda: result.table)
    if checkpoint is None:
        Path(path).unlink(missing_ok=True)


def _described(plugin: "pd.Series[str]") -> str:
    options = f" [{plugin['options']}]" if plugin["options"] else ""
    provider = "" if plugin["provider"] == "nested-dirichlet" else f" (from {plugin['provider']})"
    return plugin["description"] + options + provider


def plugins(job: Job) -> None:
    table = job.workflow.plugins()
    blocks: list[Block] = []
    for kind, rows in table.groupby("kind", sort=False):
        names = rows["name"] + rows["default"].map({True: " *", False: ""})
        blocks.append(
            pd.DataFrame(
                {str(kind).upper(): names, "": [_described(row) for _, row in rows.iterrows()]}
            )
        )
    blocks.append("* is the default. Set an [option] as in --test bootstrap:replicates=9999.")
    for _, rows in table[table.duplicated(["kind", "name"], keep=False)].groupby(["kind", "name"]):
        kind, name = rows[["kind", "name"]].iloc[0]
        warn(f"The {kind} {name} is provided by both {' and '.join(rows['provider'])}. Rename one.")
    job.finish(lambda: as_text(blocks), lambda: {"plugins": records(table)}, None)
