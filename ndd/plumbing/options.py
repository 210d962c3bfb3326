"""Each option of a job, declared once: the Python functions and the command line both read it here.

The options for reading a file are in `tables/options.py`. Neither imports anything heavy.
"""

from typing import Any, NamedTuple


class Option(NamedTuple):
    default: Any
    help: str
    metavar: str = "NAME"
    kind: Any = None
    """Its type on the command line, if that is not the default's; text, if the default is None."""
    flag: str = ""
    """If it is not the keyword itself, with dashes."""

    def flag_for(self, keyword: str) -> str:
        return self.flag or f"--{keyword.replace('_', '-')}"


OPTIONS = {
    "tree": Option(
        None,
        "How the parts are nested, such as '(A,B)(C,D)'; or lineage, for the taxonomy's tree. A "
        "command also takes a tree's file. By default the tree is searched for, and so is any "
        "piece in square brackets.",
        "TREE",
    ),
    "refine": Option(False, "Keep the given tree's clades, and search within each of its nodes."),
    "parts": Option(
        None,
        "The columns of the composition: names, a range such as SiO2:P2O5, or a pattern such as "
        "'*_time'. By default they are the tree's leaves, or are found from the table.",
        "A,B,C",
        list[str],
    ),
    "family": Option(
        "auto",
        "The distribution at each node: shares (the Dirichlet), counts (with their sampling "
        "noise), logistic-normal, or a plugin's. auto takes counts for whole numbers whose totals "
        "differ, and else shares.",
    ),
    "group": Option(
        None,
        "The column of group labels. With several files, source makes each file a group.",
        "COLUMN",
    ),
    "versus": Option(
        None,
        "The reference: compare each other group or level with this one. Each factor may have one.",
        "GROUP",
        list[str],
    ),
    "contrasts": Option(
        None,
        "The contrasts of the changed parts: pairs, trend, or a name with the levels' weights, as "
        "in 'treated: low=0.5, high=0.5, none=-1'.",
        "CONTRAST",
        list[str],
    ),
    "subject": Option(
        None, "With repeated measures or pairs, the column that names each row's subject.", "COLUMN"
    ),
    "independent": Option(
        False, "Take the rows, or the subjects, as independent, even if a column looks like cages."
    ),
    "mean": Option(
        "1", "What the mean depends on, such as 'genotype * drug'. 1 is nothing.", "FORMULA"
    ),
    "precision": Option(
        "1", "What the precision (the inverse of spread) depends on. 1 is nothing.", "FORMULA"
    ),
    "search": Option("auto", "The tree search: auto, exact, local, greedy, cascade or exhaustive."),
    "criterion": Option(
        "ebic", "The criterion that ranks trees: ebic, bic, aic, aicc, loglik, laplace or loo."
    ),
    "optimizer": Option("newton", "How to maximise the likelihood: newton, fixed-point or lbfgs."),
    "estimation": Option("mle", "How to estimate the alphas: mle, firth, moments or shrinkage."),
    "weights": Option(
        None,
        "Frequency weights: how many rows each row stands for. They may be fractional.",
        "COLUMN",
    ),
    "approximator": Option(
        "contour",
        "How to compute a part's marginal distribution: contour, saddlepoint, monte-carlo, "
        "exact-integer or mpmath.",
    ),
    "test": Option(
        "auto", "The test of the means: robust, chi2, bootstrap or permutation. auto is robust."
    ),
    "additive": Option(
        "auto",
        "The scale on which 'no interaction' holds: log-ratios of the parts, or the logits of the "
        "tree. auto is log-ratios for the robust test, and tree for the likelihood ratio.",
    ),
    "estimator": Option(
        "auto",
        "How to measure a part's change: share, of the total; fold-change, against a reference, a "
        "load or else the typical part; or prevalence, by the rows that hold it. auto is share, or "
        "fold-change with a reference or a load.",
    ),
    "term": Option(None, "Report this term of the formula alone, adjusted for the rest.", "TERM"),
    "within": Option(
        None,
        "Give the effects at each level of this factor, or in each cell of several.",
        "COLUMN",
        list[str],
    ),
    "load": Option(None, "The column of measured totals, for absolute fold changes.", "COLUMN"),
    "fdr": Option(0.05, "The false discovery rate at which a part counts as changed.", "P"),
    "top": Option(5, "How many trees to list.", "N"),
    "support": Option(0, "How many bootstrap resamples to draw for each clade's support.", "N"),
    "families": Option((), "Further families, each of which is fitted to every tree.", "NAME"),
    "folds": Option(10, "How many folds the cross-validation has.", "N"),
    "level": Option(0.95, "The level of the confidence intervals, between 0 and 1.", "P"),
    "adjust": Option(
        "bonferroni", "Use bonferroni for simultaneous confidence intervals, or else none."
    ),
    "diagnostic": Option("pseudo-residuals", "The check of the fit to run."),
    "diagnostics": Option(
        None,
        "Run only these checks of the fit, such as moments.",
        kind=list[str],
        flag="--diagnostic",
    ),
    "reference": Option("mpmath", "The approximator to take as the truth."),
    "points": Option(21, "How many points to try for each part.", "N"),
    "tail": Option(1e-6, "The smallest tail probability to try.", "P"),
    "scheduler": Option(None, "Run on the Dask cluster at this address.", "ADDRESS"),
    "zeros": Option(
        "refuse",
        "What to do with shares of 0: refuse them; censored, if they are under a limit of "
        "detection; drop their rows; or replace them, by multiplicative, pseudocount or shrink. "
        "Counts keep their zeros.",
    ),
    "drop_incomplete": Option(False, "Leave out rows with a missing cell."),
    "rescale": Option(False, "Accept rows of shares whose total is not that of the other rows."),
    "case": Option(
        "refuse",
        "What to do with labels that differ only in letter case or spaces: refuse, keep them "
        "apart, or ignore the difference.",
    ),
    "plugins": Option((), "Load methods from Python files.", "FILE.py", list[str], "--plugin"),
    "random_state": Option(
        None,
        "A whole number, with which random work gives the same result each time.",
        "N",
        int,
        "--seed",
    ),
    "n_jobs": Option(1, "How many processes to use; -1 for one per core.", "N", flag="--jobs"),
    "progress": Option(False, "Show the progress of long work on standard error."),
}

DEFAULT: dict[str, Any] = {name: option.default for name, option in OPTIONS.items()}
