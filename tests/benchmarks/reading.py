"""Reading files as they come, beside pandas on their clean twins; and refusals past the limits."""

import gzip
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

import ndd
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
    shares.iloc[[900_000, -2], 2], counts.iloc[[900_000, -2], 2] = np.nan, pd.NA
    labelled = shares.assign(group=np.array(["wt", "ko"])[np.arange(n) % 2])
    labelled.insert(0, "mouse", [f"m{i}" for i in range(n)])
    for work, frame in (("shares", shares), ("counts", counts), ("and two labels", labelled)):
        against_pandas(f"1e6 × 5 {work}; title, footer, late NaN", frame, folder, 3, dressed=True)
    for work, cells in (
        ("counts", rng.poisson(20, (500, 2000))),
        ("shares", rng.dirichlet(np.ones(2000), 500).round(8)),
    ):
        against_pandas(f"500 × 2,000 {work}", pd.DataFrame(cells).add_prefix("otu"), folder, 5)


def large_files(folder):
    """Each with what `ndd table` must say of it."""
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


def limits(folder):
    header("file, under a 4 GB cap", "outcome", "time of the command", "target", "")
    for name, words in large_files(folder):
        start = time.perf_counter()
        command = [sys.executable, "-c", CAPPED, "table", str(folder / name)]
        done = subprocess.run(command, capture_output=True, text=True, check=False)
        took = time.perf_counter() - start
        right = words in done.stdout + done.stderr
        outcome = {0: "read", 2: "refused"}.get(done.returncode, "crashed")
        row(
            name,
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
        print()
        if sys.platform == "linux":
            limits(Path(folder))
