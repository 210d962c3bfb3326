"""Built-in examples. All are simulated: no real measurements ship with the package."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ndd.errors import OptionError, listing
from ndd.model.distribution import NestedDirichlet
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
}
_GENOTYPES = ("transgenic", "wild type")
_EACH = 40


def find(name: str) -> Example:
    if name not in _EXAMPLES:
        raise OptionError(f"There is no example {name}. Choose from {listing(_EXAMPLES)}.")
    return _EXAMPLES[name]


def example(name: str) -> pd.DataFrame:
    """Simulated data: `maze` (80 mice), `gut` (counts, 80 samples) or `synthetic` (1,000 rows)."""
    models = find(name).models
    if name == "synthetic":
        model = NestedDirichlet(models[0])
        return pd.DataFrame(model.rvs(1000, random_state=1), columns=list(model.parts))
    return _gut(models) if name == "gut" else _maze(models)


def _gut(models: tuple[str, ...]) -> pd.DataFrame:
    rng, diets = np.random.default_rng(1), [NestedDirichlet(text) for text in models]
    totals = np.exp(rng.normal(6.5, 0.6, (len(diets), _EACH))).round()
    counts = np.vstack(
        [diet.rvs(_EACH, rng, totals=own) for diet, own in zip(diets, totals, strict=True)]
    )
    samples = pd.Index([f"s{i + 1}" for i in range(len(counts))], name="sample")
    frame = pd.DataFrame(counts, samples, list(diets[0].parts))
    frame.insert(0, "diet", np.repeat(["control", "fibre"], _EACH))
    Roles(presumed=True).attach_to(frame)
    return frame


def _maze(models: tuple[str, ...]) -> pd.DataFrame:
    parts = ["TQ", "AQ1", "OQ", "AQ2"]
    shares = np.vstack(
        [NestedDirichlet(text, parts).rvs(_EACH, seed) for seed, text in enumerate(models, 1)]
    )
    mice = pd.Index([f"m{i + 1}" for i in range(len(shares))], name="mouse")
    frame = pd.DataFrame(100 * shares, mice, parts).round(1)
    frame.insert(0, "genotype", np.repeat(_GENOTYPES, _EACH))
    return frame
