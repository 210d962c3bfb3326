"""Flat regressions beside R's DirichletReg and MGLM, on the same simulated rows, in process time.

It needs `Rscript` on the path, with both packages. Each side's time is from a table in memory to
the coefficients with their standard errors. A precision without covariates is DirichletReg's
"alternative" model. MGLM's log alphas are each linear. For a factor that is our model; with
covariates it is one with as many parameters, and so the log-likelihoods differ.
"""

import shutil
import subprocess
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import special

import ndd
from tests.benchmarks.measuring import duration, header, is_wanted, process_seconds, row, verdict

PARTS = [f"X{j}" for j in range(1, 6)]
IN_R = """
options(warn = -1)
suppressMessages(library({package}))
d <- read.csv("{path}")
fit <- function() {{ {call} }}
times <- sapply(seq_len({repeats}), function(i) sum(system.time(m <<- fit())[1:2]))
cat(min(times), format(as.numeric(logLik(m)), digits = 12))
"""
PEERS = {
    "DirichletReg, `g + u + v`": (
        {"family": "shares", "mean": "g + u + v"},
        'd$Y <- DR_data(d[, 1:5]); DirichReg(Y ~ g + u + v | 1, d, model = "alternative")',
    ),
    "MGLM, `g + u + v`": (
        {"family": "counts", "mean": "g + u + v", "precision": "g + u + v"},
        'MGLMreg(cbind(X1, X2, X3, X4, X5) ~ g + u + v, data = d, dist = "DM")',
    ),
    "MGLM, `g`": (
        {"family": "counts", "mean": "g", "precision": "g"},
        'MGLMreg(cbind(X1, X2, X3, X4, X5) ~ g, data = d, dist = "DM")',
    ),
}


def table(n, family, mean):
    rng = np.random.default_rng(0)
    g, (u, v) = rng.integers(3, size=n), rng.normal(size=(2, n))
    x = np.column_stack([np.eye(3)[g], u, v])[:, : 3 if mean == "g" else 5]
    gammas = rng.gamma(20 * special.softmax(x @ rng.normal(0, 0.3, (x.shape[1], 5)), axis=1))
    rows = gammas / gammas.sum(axis=1, keepdims=True)
    if family == "counts":
        rows = rng.multinomial(rng.integers(200, 2000, n), rows)
    return pd.DataFrame(rows, columns=PARTS).assign(g=np.array([*"abc"])[g], u=u, v=v)


def regress(data, options):
    found = ndd.regress(data, ",".join(PARTS), **options)
    return found.loglik, found.params


def main():
    if not shutil.which("Rscript"):
        print("Rscript is not on the path.")
        return
    header("rows", "peer", "its time", "ours", "times as fast", "", "our log-likelihood less its")
    for peer, (options, call) in PEERS.items():
        for n, repeats in ((1000, 3), (100_000, 1)):
            if not is_wanted(f"{peer} {n} rows"):
                continue
            data = table(n, options["family"], options["mean"])
            with tempfile.TemporaryDirectory() as folder:
                data.to_csv(path := Path(folder, "rows.csv"), index=False)
                script = IN_R.format(
                    package=peer.split(",")[0], path=path, call=call, repeats=repeats
                )
                output = subprocess.check_output(["Rscript", "-e", script], text=True)
            theirs, loglik = map(float, output.split()[-2:])
            gain = regress(data, options)[0] - loglik
            ours = min(process_seconds(partial(regress, data, options)) for _ in range(repeats))
            times = duration(theirs), duration(ours), f"{theirs / ours:.1f}"
            row(f"{n:,}", peer, *times, verdict(theirs >= 2 * ours), f"{gain:.1e}")
