"""The commands and their options. What each does is in `actions`, which loads on first use."""

from typing import TYPE_CHECKING, Annotated

import typer

from ndd import __version__
from ndd.cli.flags import as_flags, page_with_flags
from ndd.cli.options import DATA, OUTPUT, SEARCH, TABLE, command
from ndd.toolkit import LOG, Option

if TYPE_CHECKING:
    from ndd.cli.job import Job

app = typer.Typer(
    add_completion=False,
    context_settings={"help_option_names": ["--help", "-h"]},
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

_JOB = f"{DATA} {SEARCH} {OUTPUT} random_state"
_SAVE = Option(None, "Save the fit to a .json file, or its estimates to a .csv file.", "FILE")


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
    """Analyse compositions, whose parts make up a whole, with the Nested Dirichlet Distribution.

    Start with: ndd analyze --example maze --group genotype --report report.html

    For a command's options: ndd analyze --help
    """


@command(
    app,
    f"{_JOB} tree group versus contrasts subject mean precision approximator test "
    "additive diagnostics support estimator estimation n_jobs report",
    output=_SAVE,
    full=Option(False, "Print the estimates and each check, as well as the findings."),
)
def analyze(job: "Job") -> None:
    """Find the tree, fit it, check the fit and test any groups or formulas.

    Example: ndd analyze --example maze --group genotype --report report.html
    """

    result = job.workflow.analyze(job.table, job.tree, **job.keywords(job.workflow.analyze))
    if job["report"]:
        job.write(job["report"], page_with_flags(result.to_html()))
    if job["output"] and result.model is not result.fit.model:
        LOG.info("--output has one fit to all the rows. For the groups or the terms, use --json.")
    job.save(result.fit.to_dict, result.fit.params.reset_index)
    job.show(lambda: as_flags(result.summary(job["full"])), result.to_dict)


@command(app, f"{_JOB} tree subject estimation weights", output=_SAVE)
def fit(job: "Job") -> None:
    """Fit a tree, searching for it if none is given.

    Example: ndd fit --example synthetic --tree '(X1,X2,X3)(X4,X5)'
    """

    result = job.workflow.fit(job.table, job.tree, **job.keywords(job.workflow.fit))
    job.finish(result.summary, result.to_dict, result.params.reset_index)


@command(app, f"{_JOB} tree group subject weights top support n_jobs")
def search(job: "Job") -> None:
    """Rank the best trees, and say how sure each clade (a nest of parts) is.

    Example: ndd search --example synthetic
    """

    result = job.workflow.search(job.table, job.tree, **job.keywords(job.workflow.search))
    job.finish(result.summary, result.to_dict, result.table.reset_index)


@command(
    app,
    f"{_JOB} group subject estimation folds n_jobs",
    trees=Option(None, "A tree to compare, its file, or lineage.", "TREE", list[str], "--tree"),
    families=Option(None, "Fit every tree under it too.", "NAME", list[str], "--also-family"),
)
def compare_trees(job: "Job") -> None:
    """Compare trees by BIC and held-out likelihood, beside the flat and the searched tree.

    Example: ndd compare-trees --example synthetic --tree '(X1,X2)(X3,X4,X5)'
    """
    from ndd.cli import actions

    actions.compare_trees(job)


@command(app, f"{_JOB} tree group subject mean precision approximator diagnostics n_jobs figure")
def diagnose(job: "Job") -> None:
    """Check how well the model fits.

    A saved fit (.json) among the files is checked against the data in the others.

    Example: ndd diagnose --example synthetic --diagnostic moments
    """
    from ndd.cli import actions

    actions.diagnose(job)


@command(
    app,
    f"models example parts reference points tail random_state n_jobs figure {OUTPUT}",
    approximators=Option(
        None, "Measure only this approximator.", kind=list[str], flag="--approximator"
    ),
)
def validate(job: "Job") -> None:
    """Measure how accurately each method computes a part's distribution.

    Example: ndd validate '(A:1,B:2):4,C:3' --approximator saddlepoint
    """
    import ndd

    keywords = job.keywords(job.workflow.validate)
    result = job.workflow.validate(job.models, job["approximators"], **keywords)
    job.write_figure(lambda figure: ndd.plot.errors(result, fig=figure))
    job.finish(result.summary, result.to_dict, lambda: result.table)


@command(
    app,
    f"{_JOB} tree group versus contrasts subject test estimator estimation level "
    "adjust n_jobs figure",
    mean=Option(
        None, "Test one sample against this mean: uniform, or shares such as A=2,B=1,C=1.", "SHARES"
    ),
)
def compare(job: "Job") -> None:
    """Test whether groups differ in mean composition, or one sample from a stated mean.

    Example: ndd compare --example maze --group genotype
    """
    from ndd.cli import actions

    actions.compare(job)


@command(
    app,
    f"{_JOB} tree mean precision subject versus contrasts test estimator approximator level "
    "additive n_jobs figure",
    against=Option(None, "Also test the mean against this narrower formula.", "FORMULA"),
    predict=Option(
        None, "Predict the mean shares for each row of covariates in this file.", "FILE"
    ),
    residuals=Option(None, "Write pseudo-residuals as CSV.", "FILE"),
)
def regress(job: "Job") -> None:
    """Regress the mean and the precision on factors and covariates.

    Example: ndd regress --example maze --mean genotype
    """
    from ndd.cli import actions

    actions.regress(job)


@command(
    app,
    f"{TABLE} {OUTPUT} family drop_incomplete rescale case independent subject term versus "
    "contrasts within estimator load fdr figure report",
    reference=Option(
        None, "Measure against this part, such as a spike-in, or a sum of parts.", "PART", list[str]
    ),
    formula=Option(
        None,
        "The column of groups, or a formula such as 'stage + sex'. It is required.",
        "FORMULA",
        flag="--formula --mean",
    ),
    tree=Option(
        None,
        "The tree whose branches are tested too: its text, its file, or lineage. By default, "
        "parts that vary together are nested.",
        "TREE",
    ),
)
def effects(job: "Job") -> None:
    """Say which parts changed, and by how much (differential abundance).

    Example: ndd effects --example gut --formula diet
    """
    from ndd.cli import actions

    actions.effects(job)


@command(
    app,
    "model example plugins random_state output force json",
    n=Option(100, "How many rows.", "N", flag="--n -n"),
    totals=Option(None, "Draw counts with this total in each row, not shares.", "N", int),
)
def simulate(job: "Job") -> None:
    """Draw simulated compositions from a tree with alphas or a saved fit, as CSV.

    Example: ndd simulate '(A:1,B:2):4,C:3' -n 10
    """
    from ndd.cli import actions

    actions.simulate(job)


@command(
    app,
    f"{OUTPUT} scheduler random_state n_jobs figure",
    output=Option(
        None, "Write the table to a .csv, .tsv or .tex file; to any other, JSON.", "FILE"
    ),
    rows=Option(None, "In a .tex table, what goes down.", "A,B"),
    columns=Option(None, "In a .tex table, what goes across; by default, the methods.", "A,B"),
    measures=Option(None, "In a .tex table, show only these.", "A,B"),
    outcomes=Option(None, "Write every replicate's values as CSV.", "FILE"),
    checkpoint=Option(
        None,
        "Keep finished replicates in this file. By default they are in ./DESIGN.checkpoint, "
        "which is deleted at the end.",
        "FILE",
    ),
)
def study(
    job: "Job",
    design: Annotated[
        str, typer.Argument(metavar="DESIGN.toml", help="The models, sample sizes and measures.")
    ],
) -> None:
    """Run a simulation study. After an interruption, the same command resumes it."""
    from ndd.cli import actions

    actions.study(job, design)


@command(app, f"{TABLE} plugins output force json")
def table(job: "Job") -> None:
    """Show how a file is read, and which columns are taken for its parts.

    Example: ndd table --example maze
    """
    from ndd.cli.table import show_table

    show_table(job)


@command(app, "plugins json")
def plugins(job: "Job") -> None:
    """List every method, with its options and who provides it."""
    from ndd.cli import actions

    actions.plugins(job)
