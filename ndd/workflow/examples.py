"""Built-in examples. All are simulated: no real measurements ship with the package."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ndd.errors import OptionError, listing
from ndd.model.distribution import NestedDirichlet, parameters
from ndd.studies.generators import draw_repeated
from ndd.tables.roles import Roles


class Example(NamedTuple):
    description: str
    models: tuple[str, ...]


SYNTHETIC = "(X1:0.5,X2:1.5,X3:2):8,(X4:10,X5:10):2"
_EXAMPLES = {
    "maze": Example(
        "simulated percent of time in the quadrants of a water maze, for two genotypes",
        # The two genotypes lie either side of the published estimates for 14 real mice.
        (
            "(TQ:8.4,AQ2:6.3):10.3,(AQ1:11.6,OQ:10.3):9",
            "(TQ:10,AQ2:4.7):12.1,(AQ1:11.6,OQ:10.3):7.2",
        ),
    ),
    "gut": Example(
        "simulated counts of eight bacterial genera, for two diets",
        (
            "(Bacteroides:14,Alistipes:3):5,Prevotella:0.4,"
            "((Blautia:18,Dorea:6):5,(Roseburia:24,Eubacterium:16):3):4,Akkermansia:0.15",
            "(Bacteroides:14,Alistipes:3):5,Prevotella:0.4,"
            "((Blautia:18,Dorea:6):3.5,(Roseburia:24,Eubacterium:16):4.5):4,Akkermansia:0.15",
        ),
    ),
    "synthetic": Example(
        "simulated rows of the five-part model of Turner, McGee and Luedeker", (SYNTHETIC,)
    ),
    "trials": Example(
        "simulated percent of time in the quadrants of a water maze, for 24 mice on four days",
        # For each genotype and day. Both learn to stay in the target, and the wild type faster.
        tuple(
            f"(TQ:{10 + rate * day},AQ2:10):{12 + rate * day / 2},(AQ1:22,OQ:20):12"
            for rate in (1, 5)
            for day in range(4)
        ),
    ),
}
_GENOTYPES = ("transgenic", "wild type")
_QUADRANTS = ["TQ", "AQ1", "OQ", "AQ2"]
_EACH = 40


def find_example(name: str) -> Example:
    """One of the simulated examples, by its name."""
    if name not in _EXAMPLES:
        raise OptionError(f"There is no example {name}. Choose from {listing(_EXAMPLES)}.")
    return _EXAMPLES[name]


def example(name: str) -> pd.DataFrame:
    """A simulated data set to try the library on.

    Parameters
    ----------
    name : str
        `maze` has 80 mice of two genotypes in a water maze. `trials` has repeated measures of 24
        such mice on four days. `gut` has counts of 8 genera in 80 samples, on two diets.
        `synthetic` has 1,000 rows of a five-part model.

    Returns
    -------
    DataFrame

    Examples
    --------
    >>> import ndd
    >>> ndd.example("trials").columns.tolist()
    ['mouse', 'genotype', 'day', 'TQ', 'AQ1', 'OQ', 'AQ2']
    """
    models = find_example(name).models
    if name == "synthetic":
        model = NestedDirichlet(models[0])
        return pd.DataFrame(model.rvs(1000, random_state=1), columns=list(model.parts))
    return {"gut": _gut, "maze": _maze, "trials": _trials}[name](models)


def _gut(models: tuple[str, ...]) -> pd.DataFrame:
    rng, diets = np.random.default_rng(1), [NestedDirichlet(text) for text in models]
    totals = np.exp(rng.normal(6.5, 0.6, (len(diets), _EACH))).round()
    counts = np.vstack(
        [diet.rvs(_EACH, rng, totals=own) for diet, own in zip(diets, totals, strict=True)]
    )
    samples = pd.Index([f"s{i + 1}" for i in range(len(counts))], name="sample")
    frame = pd.DataFrame(counts, samples, list(diets[0].parts))
    frame.insert(0, "diet", np.repeat(["control", "fibre"], _EACH))
    Roles(parts=diets[0].parts).attach_to(frame)
    return frame


def _maze(models: tuple[str, ...]) -> pd.DataFrame:
    shares = np.vstack(
        [NestedDirichlet(text, _QUADRANTS).rvs(_EACH, seed) for seed, text in enumerate(models, 1)]
    )
    mice = pd.Index([f"m{i + 1}" for i in range(len(shares))], name="mouse")
    frame = pd.DataFrame(100 * shares, mice, _QUADRANTS).round(1)
    frame.insert(0, "genotype", np.repeat(_GENOTYPES, _EACH))
    return frame


def _trials(models: tuple[str, ...]) -> pd.DataFrame:
    """A mouse's rows share half of their variance."""
    mouse, day = np.divmod(np.arange(96), 4)
    genotype = mouse // 12
    layouts, alphas = zip(
        *(parameters(NestedDirichlet(m, _QUADRANTS)) for m in models), strict=True
    )
    alpha = np.array(alphas)[4 * genotype + day]
    shares = draw_repeated(layouts[0], alpha, mouse, 0.5, np.random.default_rng(1))
    design = {
        "mouse": [f"m{i + 1}" for i in mouse],
        "genotype": np.take(_GENOTYPES, genotype),
        "day": day + 1,
    }
    return pd.DataFrame(design).join(pd.DataFrame(100 * shares, columns=_QUADRANTS).round(1))
