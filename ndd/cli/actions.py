"""The commands that do more than one call to the API."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import attrs
import pandas as pd

import ndd
from ndd import OptionError
from ndd.cli.flags import as_flags, page_with_flags
from ndd.cli.inputs import Inputs, ending, is_saved_fit
from ndd.cli.job import TABLE_ENDINGS, Job
from ndd.cli.marks import mark_of_table
from ndd.toolkit import (
    LOG,
    SMALLEST,
    Block,
    Heading,
    anova_blocks,
    anova_in_words,
    as_text,
    fit_in,
    formulas_of,
    kernel_name,
    number_between,
    printable,
    read_bytes,
    records,
    seed_from,
    shortened,
    split_names,
    to_csv,
    warn,
    whole_number,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def diagnose(job: Job) -> None:
    """One named diagnostic gets every row and shows its table. Several are run as in `analyze`."""
    names = job["diagnostics"]
    saved = [path for path in job["files"] or () if is_saved_fit(path)]
    if saved:
        job.options["files"] = [path for path in job["files"] if path not in saved]
        if (
            len(saved) > 1
            or job["tree"]
            or job["group"]
            or job["subject"]
            or formulas_of(None, job["mean"], job["precision"])
            or not (job["files"] or job["example"])
        ):
            raise OptionError(
                "Give one saved fit, the data to check it against, and no --tree or design. "
                "To refit its tree with groups or subjects, give the saved fit as --tree."
            )
    single = names is not None and len(names) == 1
    if not single and (job["figure"] or ending(job["output"]) in TABLE_ENDINGS):
        raise OptionError("A table or a figure comes from one check. Name it with --diagnostic.")
    workflow = _seeded_workflow(job)
    source = (
        fit_in(read_bytes(saved[0]), saved[0], job["plugins"] or ())
        if saved
        else _model_to_check(job, workflow)
    )
    data = job.table if saved else None
    if names and single:
        result = workflow.diagnose(source, names[0], data=data)
        table = result.labelled()
        if ending(job["output"]) in TABLE_ENDINGS:
            job.replace_only(job["output"], mark_of_table(table, source.tree.leaves))
        if result.draw is not None:
            job.write_figure(result.draw)
        elif job["figure"]:
            raise OptionError(f"The diagnostic {result.name} has no figure.")
        job.finish(result.summary, ndd.Checks({result.name: result}, {}).to_dict, lambda: table)
        return
    checks = workflow.check(source, names, data=data)
    title = f"Checks of the tree {shortened(source.tree)}. Seed {job['random_state']}."
    job.finish(lambda: as_text([title, *checks.blocks()]), checks.to_dict, None)


def _seeded_workflow(job: Job) -> ndd.Workflow:
    """With the seed settled first, so that it can be printed."""
    job.options["random_state"] = seed_from(job["random_state"])
    return job.workflow


def _model_to_check(job: Job, workflow: ndd.Workflow) -> ndd.Fit | ndd.Comparison | ndd.Regression:
    if formulas_of(job["group"], job["mean"], job["precision"]):
        return workflow.regress(job.table, job.tree, **job.keywords(workflow.regress))
    if job["group"] is None:
        return workflow.fit(job.table, job.tree, **job.keywords(workflow.fit))
    quick = attrs.evolve(workflow, test="robust:replicates=1")  # no p-value is shown
    return quick.compare_groups(
        job.table, job["group"], job.tree, **job.keywords(quick.compare_groups)
    )


def compare(job: Job) -> None:
    workflow, mean = job.workflow, job["mean"]
    if (mean is None) == (job["group"] is None):
        raise OptionError(
            "Give either --group COLUMN, to compare groups (--group source compares the files), "
            "or --mean uniform, to test one sample against equal shares."
        )
    if mean is None:
        keywords = job.keywords(workflow.compare_groups)
        result = workflow.compare_groups(job.table, job["group"], job.tree, **keywords)
    elif job["versus"] or job["contrasts"]:
        raise OptionError("--versus or --contrasts compares groups, and so needs --group.")
    else:
        items = split_names(mean)
        named = {name.strip(): share for name, _, share in (item.rpartition("=") for item in items)}
        stated: Any = named if "=" in mean else items if len(items) > 1 else mean
        result = workflow.compare_mean(
            job.table, stated, job.tree, **job.keywords(workflow.compare_mean)
        )
    job.write_figure(lambda figure: ndd.plot.groups(result, ax=figure.add_subplot()))
    job.finish(result.summary, result.to_dict, lambda: result.intervals)


def compare_trees(job: Job) -> None:
    """Each tree is called what the user typed, which may be the name of its file."""
    trees = {}
    for source in job["trees"] or ():
        trees[source] = Inputs({"tree": source}).tree or source
    keywords = job.keywords(job.workflow.compare_trees)
    result = job.workflow.compare_trees(job.table, trees, **keywords)
    job.finish(result.summary, result.to_dict, lambda: result.table)


def regress(job: Job) -> None:
    number_between("level", job["level"], 0, 1)
    workflow = _seeded_workflow(job)
    result = workflow.regress(job.table, job.tree, **job.keywords(workflow.regress))
    predictions = _predictions(job, result) if job["predict"] else None
    testing = {"n_jobs": job["n_jobs"], "progress": True}
    against = None if job["against"] is None else result.test(job["against"], **testing)
    anova = result.anova()
    if job["residuals"]:
        named = ndd.Diagnosis(result.residuals(), "", row_names=result.model.sample.places.name)
        residuals = named.labelled()
        job.replace_only(job["residuals"], mark_of_table(residuals, result.parts))
        job.write_table(job["residuals"], residuals)
    job.write_figure(lambda figure: ndd.plot.means(result, fig=figure))
    blocks = list(result.blocks())
    if not anova.empty:
        blocks += [
            Heading("Tests"),
            anova_in_words(anova),
            *anova_blocks(anova),
            f"Seed {job['random_state']}.",
        ]
    if against is not None:
        blocks += [Heading(f"Against the mean {job['against']}"), *anova_blocks(against, "")]
    if predictions is not None:
        blocks += [Heading(f"Predicted means, with {job['level'] * 100:g}% intervals"), predictions]
    asked = {"against": against, "predictions": predictions}
    job.finish(
        lambda: as_text(blocks),
        lambda: result.to_dict() | {name: records(t) for name, t in asked.items() if t is not None},
        lambda: result.params if predictions is None else predictions,
    )


def _predictions(job: Job, result: ndd.Regression) -> pd.DataFrame:
    options = {"header": 1, "decimal": job["decimal"], "encoding": job["encoding"]}
    rows = ndd.open_table(job["predict"], **options).frame.reset_index(drop=True)
    intervals = result.predict_intervals(rows, level=job["level"])
    covariates = rows.loc[intervals.index, list(result.terms[0].formula.columns)]
    covariates.columns = [
        f"{name} (given)" if name in intervals else name for name in covariates.columns
    ]
    return pd.concat([covariates, intervals], axis=1)


def effects(job: Job) -> None:
    if job["formula"] is None:
        raise OptionError("Name the columns of the design, as in --formula 'stage + sex'.")
    workflow = job.workflow
    result = workflow.effects(job.table, job["formula"], job.tree, **job.keywords(workflow.effects))
    if job["report"]:
        from ndd.toolkit import methods_of_effects, render_effects

        named = "formula term versus within subject tree family fdr contrasts reference load"
        settings = {name: job[name] for name in named.split()} | {"estimator": result.estimator}
        page = render_effects(result, settings, methods_of_effects(workflow.methods, result))
        job.write(job["report"], page_with_flags(page))
    job.write_figure(lambda figure: ndd.plot.effects(result, fig=figure))
    job.finish(result.summary, result.to_dict, lambda: result.table)


def simulate(job: Job) -> None:
    model, n, totals = job.model, whole_number("--n", job["n"]), job["totals"]
    if isinstance(model, ndd.Fit) and model.model.family.counted and totals is None:
        LOG.info("These are the shares behind the counts. For counts, give --totals.")
    distribution = model.distribution if isinstance(model, ndd.Fit) else ndd.NestedDirichlet(model)
    seed = seed_from(job["random_state"])
    table = pd.DataFrame(distribution.rvs(n, seed, totals=totals), columns=list(distribution.parts))
    LOG.info(f"Simulated {n:,} rows with seed {seed}.")
    if floored := int((table == SMALLEST).to_numpy().sum()):
        warn(
            f"{floored:,} shares are below the smallest double, and are written as {SMALLEST:.1e}."
        )

    def document() -> dict[str, Any]:
        return {"seed": seed, "table": records(table)}

    job.save(document, lambda: table)
    if job["json"] or not job["output"]:
        job.show(lambda: printable(to_csv(table)).rstrip(), document)


def study(job: Job, design: str) -> None:
    checkpoint, scheduler = job["checkpoint"], job["scheduler"]
    path = checkpoint or f"{Path(design).stem}.checkpoint"
    job.will_write(path)
    result = job.workflow.study(design, checkpoint=path, scheduler=scheduler)
    if job["outcomes"]:
        job.write_table(job["outcomes"], result.outcomes)
    job.write_figure(lambda figure: _draw_study(result, figure))
    if job["output"] and ending(job["output"]) == ".tex":
        job.write(job["output"], result.to_latex(job["rows"], job["columns"], job["measures"]))
    else:
        job.save(result.to_dict, lambda: result.table)
    job.show(lambda: as_flags(result.summary()), result.to_dict)
    if checkpoint is None:
        Path(path).unlink(missing_ok=True)


def _draw_study(result: ndd.Study, figure: "Figure") -> None:
    """Size at several levels is drawn against the nominal one, and anything else against n."""
    sizes = result.table[result.table["measure"] == "size"]
    has_levels = "level" in sizes and sizes["level"].nunique() > 1
    (ndd.plot.size if has_levels else ndd.plot.study)(result, fig=figure)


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
    blocks.append(f"The kernel for searches and for replicates of counts: {kernel_name()}.")
    for _, rows in table[table.duplicated(["kind", "name"], keep=False)].groupby(["kind", "name"]):
        kind, name = rows[["kind", "name"]].iloc[0]
        warn(f"The {kind} {name} is provided by both {' and '.join(rows['provider'])}. Rename one.")
    job.finish(
        lambda: as_text(blocks), lambda: {"plugins": records(table), "kernel": kernel_name()}, None
    )
