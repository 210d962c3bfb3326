"""The commands and their own options. What each does is in `actions`, which loads on first use."""

from typing import TYPE_CHECKING, Annotated

import typer
from typer import Option

from ndd.cli.options import DATA, OUTPUT, SEARCH, command

if TYPE_CHECKING:
    from ndd.cli.job import Job

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

Diagnostics = Annotated[
    list[str] | None,
    Option("--diagnostic", metavar="NAME", help="Run this check, not all. Repeatable."),
]
_SAVE = "Save the fit as JSON; or, to a .csv file, its estimates."


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"nested-dirichlet {version('nested-dirichlet')}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """The Nested Dirichlet Distribution: find the tree, fit it, check the fit, compare groups.

    Try: ndd analyze --example maze --group genotype
    """


@command(
    app,
    f"{DATA} {SEARCH} {OUTPUT} tree group approximator test support random_state n_jobs report",
    output=_SAVE,
)
def analyze(job: "Job", diagnostics: Diagnostics = None) -> None:
    """Find the tree, fit it, check the fit and compare any groups."""
    from ndd.cli import documents

    result = job.workflow.analyze(
        job.table,
        job.tree,
        parts=job["parts"],
        group=job["group"],
        diagnostics=diagnostics,
        support=job["support"],
    )
    if job["report"]:
        job.write(job["report"], result.to_html())
    job.save(lambda: documents.fit(result.fit), result.fit.params.reset_index)
    job.show(result.summary, lambda: documents.analysis(result))


@command(app, f"{DATA} {SEARCH} {OUTPUT} tree", output=_SAVE)
def fit(job: "Job") -> None:
    """Fit a tree, searching for it if none is given."""
    from ndd.cli import documents

    result = job.workflow.fit(job.table, job.tree, parts=job["parts"])
    job.finish(result.summary, lambda: documents.fit(result), result.params.reset_index)


@command(app, f"{DATA} {SEARCH} {OUTPUT} group support random_state n_jobs")
def search(
    job: "Job", top: Annotated[int, Option(metavar="N", help="How many trees to list.")] = 5
) -> None:
    """Rank the best trees, with bootstrap support for their clades."""
    from ndd.cli import documents

    result = job.workflow.search(
        job.table, parts=job["parts"], group=job["group"], top=top, support=job["support"]
    )
    job.finish(result.summary, lambda: documents.search(result), result.table.reset_index)


@command(app, f"{DATA} {SEARCH} {OUTPUT} tree approximator random_state n_jobs figure")
def diagnose(job: "Job", diagnostics: Diagnostics = None) -> None:
    """Check a fit. A saved fit (.json) among the files is checked against the others."""
    from ndd.cli import actions

    actions.diagnose(job, diagnostics)


@command(app, f"model example parts random_state n_jobs figure {OUTPUT}")
def validate(
    job: "Job",
    approximators: Annotated[
        list[str] | None,
        Option("--approximator", metavar="NAME", help="Check this one, not all. Repeatable."),
    ] = None,
    reference: Annotated[str, Option(metavar="NAME", help="The approximator to trust.")] = "mpmath",
    points: Annotated[int, Option(metavar="N", help="Points for each part.")] = 21,
    tail: Annotated[
        float, Option(metavar="P", help="The tail probability that the points reach.")
    ] = 1e-6,
) -> None:
    """Measure each approximator's error for a tree with alphas or a saved fit."""
    import ndd
    from ndd.cli import documents

    result = job.workflow.validate(
        job.model, approximators, reference=reference, parts=job["parts"], points=points, tail=tail
    )
    job.write_figure(lambda figure: ndd.plot.errors(result, fig=figure))
    job.finish(result.summary, lambda: documents.validation(result), lambda: result.table)


@command(app, f"{DATA} {SEARCH} {OUTPUT} tree group test level random_state n_jobs figure")
def compare(
    job: "Job",
    mean: Annotated[
        str | None,
        Option(metavar="SHARES", help="Test one sample against uniform, or against A=2,B=1,C=1."),
    ] = None,
    adjust: Annotated[
        str, Option(metavar="NAME", help="For the intervals: bonferroni or none.")
    ] = "bonferroni",
) -> None:
    """Test whether groups differ in mean composition, or one sample from a stated mean."""
    from ndd.cli import actions

    actions.compare(job, mean, adjust)


@command(app, f"{DATA} {SEARCH} {OUTPUT} tree approximator level random_state n_jobs")
def regress(
    job: "Job",
    mean: Annotated[
        str, Option(metavar="FORMULA", help="For the mean, such as 'genotype * drug'.")
    ] = "1",
    precision: Annotated[str, Option(metavar="FORMULA", help="For the precision.")] = "1",
    test: Annotated[
        str, Option(metavar="NAME", help="For each term: chi2, bootstrap or auto.")
    ] = "chi2",
    predict: Annotated[
        str | None, Option(metavar="FILE", help="Predict for this table's rows.")
    ] = None,
    residuals: Annotated[
        str | None, Option(metavar="FILE", help="Write pseudo-residuals as CSV.")
    ] = None,
) -> None:
    """Regress the mean and the precision on factors and covariates."""
    from ndd.cli import actions

    actions.regress(job, mean, precision, test, predict, residuals)


@command(app, "model example random_state output json")
def simulate(
    job: "Job", n: Annotated[int, Option("--n", "-n", metavar="N", help="How many rows.")] = 100
) -> None:
    """Draw simulated compositions from a tree with alphas or a saved fit, as CSV."""
    from ndd.cli import actions

    actions.simulate(job, n)


@command(app, f"{OUTPUT} random_state n_jobs")
def study(
    job: "Job",
    design: Annotated[str, typer.Argument(metavar="DESIGN.toml")],
    checkpoint: Annotated[
        str | None,
        Option(
            metavar="FILE",
            help="Keep finished replicates here, not in a passing ./DESIGN.checkpoint.",
        ),
    ] = None,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Run on this Dask cluster.")
    ] = None,
) -> None:
    """Run a simulation study. After an interruption, the same command resumes it."""
    from ndd.cli import actions

    actions.study(job, design, checkpoint, scheduler)


@command(app, "plugins json")
def plugins(job: "Job") -> None:
    """List every method, with its options and who provides it."""
    from ndd.cli import actions

    actions.plugins(job)
