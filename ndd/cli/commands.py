"""The commands and their options. What each does is in `actions`, which loads on first use."""

from typing import TYPE_CHECKING, Annotated

import typer

from ndd import __version__
from ndd.cli.flags import as_flags, page_with_flags
from ndd.cli.options import DATA, OUTPUT, SEARCH, TABLE, command
from ndd.toolkit import Option

if TYPE_CHECKING:
    from ndd.cli.job import Job

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

_JOB = f"{DATA} {SEARCH} {OUTPUT} random_state"
_SAVE = Option(None, "Save the fit as JSON; or, to a .csv file, its estimates.", "FILE")


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"nested-dirichlet {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool,
        typer.Option(
            "--version", callback=_print_version, is_eager=True, help="Print the version."
        ),
    ] = False,
) -> None:
    """The Nested Dirichlet Distribution: find the tree, fit it, check the fit, compare groups.

    Try: ndd analyze --example maze --group genotype
    """


@command(
    app,
    f"{_JOB} tree group versus contrasts subject mean precision approximator test "
    "diagnostics support estimator estimation n_jobs report",
    output=_SAVE,
    full=Option(False, "Print the estimates and each check, as well as the findings."),
)
def analyze(job: "Job") -> None:
    """Find the tree, fit it, check the fit and test any groups or formulas."""

    result = job.workflow.analyze(job.table, job.tree, **job.keywords(job.workflow.analyze))
    if job["report"]:
        job.write(job["report"], page_with_flags(result.to_html()))
    job.save(result.fit.to_dict, result.fit.params.reset_index)
    job.show(lambda: as_flags(result.summary(job["full"])), result.to_dict)


@command(app, f"{_JOB} tree subject estimation weights", output=_SAVE)
def fit(job: "Job") -> None:
    """Fit a tree, searching for it if none is given."""

    result = job.workflow.fit(job.table, job.tree, **job.keywords(job.workflow.fit))
    job.finish(result.summary, result.to_dict, result.params.reset_index)


@command(app, f"{_JOB} tree group subject weights top support n_jobs")
def search(job: "Job") -> None:
    """Rank the best trees, and say how sure each clade is."""

    result = job.workflow.search(job.table, job.tree, **job.keywords(job.workflow.search))
    job.finish(result.summary, result.to_dict, result.table.reset_index)


@command(
    app,
    f"{_JOB} group subject estimation folds n_jobs",
    trees=Option(None, "A tree to compare, its file, or lineage.", "TREE", list[str], "--tree"),
)
def compare_trees(job: "Job") -> None:
    """Compare trees by BIC and held-out likelihood, beside the flat and the searched tree."""
    from ndd.cli import actions

    actions.compare_trees(job)


@command(app, f"{_JOB} tree group subject mean precision approximator diagnostics n_jobs figure")
def diagnose(job: "Job") -> None:
    """Check a fit. A saved fit (.json) among the files is checked against the others."""
    from ndd.cli import actions

    actions.diagnose(job)


@command(
    app,
    f"models example parts reference points tail random_state n_jobs figure {OUTPUT}",
    approximators=Option(None, "Check this one, not all.", kind=list[str], flag="--approximator"),
)
def validate(job: "Job") -> None:
    """Measure each approximator's error for trees with alphas or saved fits."""
    import ndd

    keywords = job.keywords(job.workflow.validate)
    result = job.workflow.validate(job.models, job["approximators"], **keywords)
    job.write_figure(lambda figure: ndd.plot.errors(result, fig=figure))
    job.finish(result.summary, result.to_dict, lambda: result.table)


@command(
    app,
    f"{_JOB} tree group versus contrasts subject test estimator estimation level "
    "adjust n_jobs figure",
    mean=Option(None, "Test one sample against uniform, or against A=2,B=1,C=1.", "SHARES"),
)
def compare(job: "Job") -> None:
    """Test whether groups differ in mean composition, or one sample from a stated mean."""
    from ndd.cli import actions

    actions.compare(job)


@command(
    app,
    f"{_JOB} tree mean precision subject versus contrasts test estimator approximator level "
    "n_jobs figure",
    against=Option(None, "Also test the mean against this narrower formula.", "FORMULA"),
    predict=Option(None, "Predict for this table's rows.", "FILE"),
    residuals=Option(None, "Write pseudo-residuals as CSV.", "FILE"),
)
def regress(job: "Job") -> None:
    """Regress the mean and the precision on factors and covariates."""
    from ndd.cli import actions

    actions.regress(job)


@command(
    app,
    f"{TABLE} {OUTPUT} family drop_incomplete rescale case independent subject term versus "
    "contrasts within estimator load fdr figure report",
    reference=Option(
        None, "Measure against this part, such as a spike-in, or a sum of parts.", "PART", list[str]
    ),
    formula=Option(None, "The design, such as 'stage + sex'.", "FORMULA", flag="--formula --mean"),
    tree=Option(
        None, "A tree for the branches, its file, or lineage. Without it, learn one.", "TREE"
    ),
)
def effects(job: "Job") -> None:
    """Say which parts changed, and by how much (differential abundance)."""
    from ndd.cli import actions

    actions.effects(job)


@command(
    app,
    "model example random_state output force json",
    n=Option(100, "How many rows.", "N", flag="--n -n"),
    totals=Option(None, "Draw counts with this total in each row, not shares.", "N", int),
)
def simulate(job: "Job") -> None:
    """Draw simulated compositions from a tree with alphas or a saved fit, as CSV."""
    from ndd.cli import actions

    actions.simulate(job)


@command(
    app,
    f"{OUTPUT} scheduler random_state n_jobs figure",
    outcomes=Option(None, "Write every replicate's values as CSV.", "FILE"),
    checkpoint=Option(
        None, "Keep finished replicates here, not in a passing ./DESIGN.checkpoint.", "FILE"
    ),
)
def study(job: "Job", design: Annotated[str, typer.Argument(metavar="DESIGN.toml")]) -> None:
    """Run a simulation study. After an interruption, the same command resumes it."""
    from ndd.cli import actions

    actions.study(job, design)


@command(app, f"{TABLE} plugins output force json")
def table(job: "Job") -> None:
    """Print a table as the other commands will see it."""
    from ndd.cli.table import show_table

    show_table(job)


@command(app, "plugins json")
def plugins(job: "Job") -> None:
    """List every method, with its options and who provides it."""
    from ndd.cli import actions

    actions.plugins(job)
