"""A random table comes back from every format and layout with its rows and parts, or is refused."""

import os

import biom
import numpy as np
import pandas as pd
import pyreadstat
import pytest
import rdata

import ndd

PARTS = [
    "T cells",
    "CD4+ T",
    "C18:1 n-9",
    "a,b",
    "Größe",
    "other",
    "g__X y",
    "x's",
    "B (naive)",
    "run",
]
SAMPLES = ["s{}", "Day {} a", "{}_end", "{}_RT", "10{}", "00{}", "p-{}.1", "mouse {}", "{} start"]
GROUPS = [["Day 1", "Day 7"], ["left palm", "gut"], ["SD", "Wistar"], ["average", "high"]]
GROUPS += [["a;b", "c, d"], ["10 mg", "2 5"], ["Total", "Free"]]


def text(separator, decimal="."):
    return lambda frame, path: frame.to_csv(path, sep=separator, decimal=decimal, index=False)


def from_r(frame, path):
    """As `write.csv` does, with row numbers under an empty heading."""
    frame.set_axis(range(1, len(frame) + 1)).to_csv(path)


WRITERS = {
    "csv": text(","),
    "tsv": text("\t"),
    "semicolons": text(";", ","),
    "R's csv": from_r,
    "xlsx": lambda frame, path: frame.to_excel(path, index=False, engine="openpyxl"),
    "parquet": lambda frame, path: frame.to_parquet(path),
    "feather": lambda frame, path: frame.to_feather(path),
    "rds": lambda frame, path: rdata.write_rds(
        path, frame.astype(dict.fromkeys(frame.select_dtypes(exclude="number"), object))
    ),
    "sav": pyreadstat.write_sav,
    "dta": pyreadstat.write_dta,
    "xpt": pyreadstat.write_xport,
}
NEED_PLAIN_NAMES = ("sav", "dta", "xpt")
CASES = [(kind, layout) for kind in WRITERS for layout in ("wide", "long", "transposed")]
CASES = [case for case in CASES if case[1] != "transposed" or case[0] not in NEED_PLAIN_NAMES]
CASES += [("biom", "wide")]
N_ROUNDS = int(os.environ.get("NDD_ROUND_TRIPS", 1))
"""How many random tables each format and layout gets."""


def round_trip(rng, kind, layout, folder):
    """Raise an `NddError` if the table is refused, and fail if it comes back different."""
    n, p, counted = int(rng.integers(6, 12)), int(rng.integers(3, 7)), rng.random() < 0.5
    parts = rng.choice(PARTS, p, replace=False).tolist()
    if kind in NEED_PLAIN_NAMES and layout == "wide":
        parts = [f"part_{letter}" for letter in "abcdef"[:p]]
    form = str(rng.choice(SAMPLES))
    names = [form.format(i) for i in rng.permutation(n)]
    shares = rng.dirichlet(rng.uniform(3, 30, p), n)
    x = (
        1 + rng.poisson(shares * rng.uniform(300, 3000, (n, 1)))
        if counted
        else (100 * shares).round(2)
    )
    wide = pd.DataFrame(x, pd.Index(names, name="sample"), parts)
    groups = rng.choice(GROUPS[rng.integers(len(GROUPS))], n).tolist()
    about = pd.DataFrame({"sample": names, "group": groups}).iloc[rng.permutation(n)]
    path, sheet = folder / "table.xlsx", folder / "about.xlsx"
    WRITERS[rng.choice(list(WRITERS))](about.reset_index(drop=True), sheet)
    options = {}
    if kind == "biom":
        path.write_text(biom.Table(x.T, parts, names).to_json("a test"))
    elif layout == "wide":
        WRITERS[kind](wide.reset_index(), path)
    elif layout == "long":
        WRITERS[kind](wide.reset_index().melt("sample", var_name="part"), path)
        options = {"long": "sample,part,value"}
    else:
        WRITERS[kind](wide.T.rename_axis(index="taxon", columns=None).reset_index(), path)
        options = {"transpose": True}
    table = ndd.read_table(path, metadata=sheet, **options)
    assert ndd.find_parts(table) == parts
    assert table[parts].to_numpy() == pytest.approx(x)
    assert table["group"].tolist() == groups


def test_a_random_table_is_never_read_differently(tmp_path):
    refused = []
    for seed in range(N_ROUNDS * len(CASES)):
        case = CASES[seed % len(CASES)]
        try:
            round_trip(np.random.default_rng(seed), *case, tmp_path)
        except ndd.NddError as error:
            refused.append((seed, case, str(error)))
        except AssertionError as error:
            error.add_note(f"The seed is {seed}, and the case {case}.")
            raise
    assert len(refused) <= 0.05 * N_ROUNDS * len(CASES), refused
