"""The simulation studies of the manual's worked examples, with 400 replicates."""

import contextlib
import io
import tempfile

from tests.benchmarks.measuring import header, row
from tests.test_docs import ROOT, blocks


def _estimation_methods(table):
    means = table.set_index(["estimation", "n", "term"])["estimate"]
    header("bias; root mean squared error", *(f"{n} rows" for n in table["n"].unique()))
    for method in table["estimation"].unique():
        own = (means.sort_index()[method, n] for n in table["n"].unique())
        row(f"`{method}`", *(f"{x['bias']:+.0%}; {x['squared'] ** 0.5:.2f}" for x in own))
    print()


def main():
    for _, _, code in blocks(ROOT / "docs" / "research.md"):
        if "replicates = 2\n" not in code:
            continue
        namespace = {"__name__": "__main__"}
        with (
            tempfile.TemporaryDirectory() as folder,
            contextlib.chdir(folder),
            contextlib.redirect_stdout(io.StringIO()),
        ):
            exec(code.replace("replicates = 2\n", "replicates = 400\n"), namespace)
        table = namespace["study"].table
        if "estimation" in table:
            _estimation_methods(table)
            continue
        varied = "tree" if table["tree"].nunique() > 1 else "test"
        sizes = ", ".join(map(str, table["n"].unique()))
        header(f"rejects, at n = {sizes}", *table["model"].unique())
        for method, rows in table.groupby(varied, sort=False):
            by_model = rows.groupby("model", sort=False)["estimate"]
            row(method, *(", ".join(map("{:.1%}".format, own)) for _, own in by_model))
        print()
