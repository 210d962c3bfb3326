"""Reading files as they come, beside pandas on their clean twins; and refusals past the limits."""

import gzip
import shlex
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

import ndd
from tests.benchmarks import reading_parts
from tests.benchmarks.measuring import duration, header, row, verdict
from tests.benchmarks.speed import SYNTHETIC, compare
from tests.simulation import draw

MOST_SECONDS, MOST_BYTES = 10, 4 * 1000**3
CAPPED = (
    f"import resource; resource.setrlimit(resource.RLIMIT_AS, ({MOST_BYTES}, {MOST_BYTES})); "
    "from ndd.cli import main; main()"
)


def against_pandas(work, frame, folder, most, dressed=False):
    """pandas always gets the table alone, without a title or a footer."""
    clean, path = folder / "clean.csv", folder / "table.csv"
    text = frame.to_csv(index=False, na_rep="NaN")
    clean.write_text(text)
    path.write_text(f"Probe trial\n\n{text}\nExported on day 5\n" if dressed else text)
    assert ndd.read_table(path).shape == frame.shape
    compare(
        work, lambda: ndd.read_table(path), "`pandas.read_csv`", lambda: pd.read_csv(clean), most
    )


def speeds(folder, rng):
    n = 1_000_000
    shares = draw(SYNTHETIC, n).round(6)
    counts = pd.DataFrame(rng.poisson(40, (n, 5)), columns=list("abcde"), dtype="Int64")
    ids = shares.assign(group=np.array(["wt", "ko"])[np.arange(n) % 2])
    ids.insert(0, "mouse", [f"m{i}" for i in range(n)])
    percent = (100 * shares).round(1)
    clean = {"shares": shares, "percent": percent, "counts": counts, "and two labels": ids}
    for work, frame in clean.items():
        against_pandas(f"1e6 × 5 {work}", frame, folder, 3)
    against_pandas("1e5 × 5 shares", shares[: n // 10], folder, 3)
    against_pandas("1e7 × 5 shares", pd.concat([shares] * 10), folder, 3)
    shares.iloc[[900_000, -2], 2], counts.iloc[[900_000, -2], 2] = np.nan, pd.NA
    for work, frame in (("shares", shares), ("counts", counts)):
        against_pandas(f"1e6 × 5 {work}; title, footer, late NaN", frame, folder, 5, dressed=True)
    for work, cells in (
        ("counts", rng.poisson(20, (500, 2000))),
        ("shares", rng.dirichlet(np.ones(2000), 500).round(8)),
    ):
        against_pandas(f"500 × 2,000 {work}", pd.DataFrame(cells).add_prefix("otu"), folder, 5)


def join(folder, rng, n=100_000):
    """Both files have several text columns, and the metadata is in another order."""

    def words(stem, kinds):
        return np.char.add(stem, rng.integers(kinds, size=n).astype(str))

    names = np.char.add("sample-", np.arange(n).astype(str))
    table = draw(SYNTHETIC, n).round(6).assign(plate=words("plate ", 900), tube=words("t", 10**9))
    table.insert(0, "sample", names)
    about = pd.DataFrame({"sample": names, "site": words("site ", 20), "donor": words("d", n // 4)})
    about = about.assign(barcode=words("b", 10**12), age=rng.integers(18, 90, n))
    path, sheet = folder / "table.csv", folder / "about.csv"
    table.to_csv(path, index=False)
    about.iloc[rng.permutation(n)].to_csv(sheet, index=False)
    assert ndd.read_table(path, metadata=sheet)["age"].tolist() == about["age"].tolist()
    compare(
        "join 1e5 rows, with seven text columns",
        lambda: ndd.read_table(path, metadata=sheet),
        "`read_csv` and `merge`",
        lambda: pd.read_csv(path).merge(pd.read_csv(sheet), on="sample", how="left"),
        5,
    )


def sparse_biom(path, rng, n_parts=200_000, n_samples=1400):
    """Each sample has 1,000 of the features, and every feature has a lineage."""
    import biom
    import h5py
    from scipy import sparse

    cells = rng.integers(n_parts, size=1000 * n_samples), np.repeat(np.arange(n_samples), 1000)
    counts = sparse.csr_matrix((rng.geometric(0.05, 1000 * n_samples), cells), (n_parts, n_samples))
    taxa = [{"taxonomy": ["k__B", f"p__{j % 30}", f"g__{j % 900}"]} for j in range(n_parts)]
    names = [f"asv{j}" for j in range(n_parts)], [f"s{i}" for i in range(n_samples)]
    with h5py.File(path, "w") as file:
        biom.Table(counts, *names, taxa).to_hdf5(file, "a benchmark")


def large_files(folder):
    """Each with what the command must say of it, and the command if it is not just `table`."""
    import openpyxl
    import pyarrow
    from pyarrow import parquet

    with (folder / "3 GiB.csv").open("wb") as stream:
        stream.truncate(3 * 1024**3)
    yield "3 GiB.csv", "limit"
    (folder / "3 GiB unpacked.csv.gz").write_bytes(gzip.compress(b"1,2\n" * 2**22) * 192)
    yield "3 GiB unpacked.csv.gz", "limit"
    wide = gzip.compress((b"1," * 15_999 + b"1\n") * 100)
    (folder / "20,000 × 16,000.csv.gz").write_bytes(wide * 200)
    yield "20,000 × 16,000.csv.gz", "limit"
    (folder / "5e7 columns.csv").write_bytes(b"1," * 50_000_000)
    yield "5e7 columns.csv", "limit"
    zeros = pyarrow.array(np.zeros(1_000_000, np.int8))
    cells = pyarrow.table({f"c{j}": zeros for j in range(310)})
    parquet.write_table(cells, folder / "1e6 × 310.parquet")
    yield "1e6 × 310.parquet", "limit"
    book = openpyxl.Workbook()
    for cells in (["a", "b"], [1, 9], [4, 6], [7, 3]):
        book.active.append(cells)
    book.active["XFD1048576"] = "x"
    book.save(folder / "stray last cell.xlsx")
    yield "stray last cell.xlsx", "3 rows"
    rng = np.random.default_rng(0)
    sparse_biom(folder / "200,000 × 1,400.biom", rng)
    yield "200,000 × 1,400.biom", "1,400 rows. 21 parts", "table", "--keep", "20"
    levels = {name: [f"k{i % 400}" for i in rng.permutation(20_000)] for name in "uv"}
    draw(SYNTHETIC, 20_000).assign(**levels).to_csv(folder / "400 × 400 levels.csv", index=False)
    yield "400 × 400 levels.csv", "too many", "regress", "--mean", "u * v"


def limits(folder):
    header("file, under a 4 GB cap", "outcome", "time of the command", "target", "")
    for name, words, *arguments in large_files(folder):
        start = time.perf_counter()
        command = [sys.executable, "-c", CAPPED, *(arguments or ["table"]), str(folder / name)]
        done = subprocess.run(command, capture_output=True, text=True, check=False)
        took = time.perf_counter() - start
        right = words in done.stdout + done.stderr
        outcome = {0: "read", 2: "refused"}.get(done.returncode, "crashed")
        row(
            f"{name}, `{shlex.join(arguments)}`" if arguments else name,
            outcome,
            duration(took),
            f"{MOST_SECONDS} s",
            verdict(right and took < MOST_SECONDS),
        )
        (folder / name).unlink()


def main():
    with tempfile.TemporaryDirectory() as folder:
        header("work", "time", "against", "its time", "ratio", "target", "", "peak memory")
        speeds(Path(folder), np.random.default_rng(0))
        join(Path(folder), np.random.default_rng(0))
        print()
        if sys.platform == "linux":
            limits(Path(folder))
    print()
    reading_parts.main()
