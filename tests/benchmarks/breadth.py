"""Every job, built-in method and lazy member, small and at ten times the rows, parts or groups.

Each runs in a fork of this process, so that its memory is its own and start-up is not counted.
A member's time is what it adds after those before it. The shapes are drawn from the seed.
`python -m tests.benchmarks breadth --only WORD` runs the cases whose names have the word.
"""

import functools
import gc
import inspect
import io
import multiprocessing
import signal
import sys
import tempfile
import time
import warnings
from collections import defaultdict
from contextlib import chdir, redirect_stderr, redirect_stdout
from pathlib import Path

import numpy as np
import pandas as pd

import ndd
from ndd.cli.commands import app
from ndd.hooks import kinds
from tests.benchmarks.measuring import SEED, header, is_wanted, megabytes, row, yardstick
from tests.simulation import random_model

FAMILIES = ["shares", "counts", "logistic-normal"]
SIZES = ("small", "rows", "parts", "groups")
LONGEST = 5
"""Work is stopped after so many T."""
LEAST_SHOWN = 0.05
"""Quicker work, in T, is only counted."""


class Problem:
    """A simulated table, in which the first group differs, with what the jobs need to know."""

    def __init__(self, family, size, folder):
        rng = np.random.default_rng(SEED)
        shape = dict(zip(SIZES[1:], rng.integers([8, 4, 2], [16, 7, 4]).tolist(), strict=True))
        rows, parts, groups = (n * 10 if axis == size else n for axis, n in shape.items())
        self.model, self.family = random_model(parts, rng), family
        self.tree, self.parts = self.model.tree, list(self.model.parts)
        x = self.model.rvs(rows * groups, rng)
        x[:rows, 0] *= 3
        x /= x.sum(axis=1, keepdims=True)
        if family == "counts":
            x = rng.multinomial(rng.integers(100 * parts, 400 * parts, len(x)), x)
        self.data = pd.DataFrame(x, columns=self.parts).assign(
            g=np.repeat([f"g{i}" for i in range(groups)], rows), u=rng.normal(size=len(x))
        )
        self.shape = f"{groups} groups of {rows} rows, {parts} parts"
        self.stem = str(Path(folder, f"{family}-{size}"))
        self.data.to_csv(self.stem + ".csv", index=False)

    def run(self, job, *arguments, **options):
        options |= {"parts": self.parts, "family": self.family}
        seeded = {"random_state": 0} if job is not ndd.effects else {}
        return job(self.data, *arguments, **seeded, **options)

    def fit(self):
        return self.run(ndd.fit, self.tree)

    def diagnose(self, name):
        groups = self.run(ndd.compare_groups, "g", self.tree, test="chi2")
        return ndd.diagnose(groups, name, random_state=0)

    def with_zeros(self, policy):
        x = self.data[self.parts].astype(float)
        x = x.div(x.sum(axis=1), axis=0)
        x.iloc[:, :2] = x.iloc[:, :2].mask(x.iloc[:, :2] < x.iloc[:, :2].quantile(0.1), 0)
        return ndd.fit(x, parts=self.parts, family=self.family, zeros=policy, rescale=True)

    def marginals(self, approximator):
        x = self.model.rvs(len(self.data), 0)[:, 0]
        marginal = ndd.marginal(self.model, self.parts[0], approximator=approximator)
        return marginal.cdf(x), marginal.pdf(x), marginal.median()

    def design(self):
        groups = dict.fromkeys(self.data["g"], str(self.model))
        return {
            "n": len(self.data) // len(groups),
            "replicates": 5,
            "models": {"m": {"groups": groups}},
        }

    def command(self, line):
        table = f"{self.stem}.csv --parts X* --family {self.family}"
        words = line.format(table=table, stem=self.stem, tree=self.tree, model=self.model)
        models = ", ".join(
            f'{g} = "{text}"' for g, text in self.design()["models"]["m"]["groups"].items()
        )
        Path(self.stem + ".toml").write_text(
            f"n = {self.design()['n']}\nreplicates = 5\n[models.m]\ngroups = {{{models}}}\n"
        )
        shown, folder = io.StringIO(), Path(self.stem).parent
        with redirect_stdout(shown), redirect_stderr(shown), chdir(folder):
            if app(words.split(), standalone_mode=False):
                raise ndd.NddError(words)


JOBS = {
    "fit": lambda p: p.run(ndd.fit),
    "search": lambda p: p.run(ndd.search),
    "search with support": lambda p: p.run(ndd.search, support=4).support,
    "compare_mean": lambda p: p.run(ndd.compare_mean, "uniform"),
    "compare_trees": lambda p: p.run(ndd.compare_trees, [p.tree]),
    "check": lambda p: ndd.check(p.fit(), random_state=0),
    "read_table": lambda p: ndd.find_parts(ndd.read_table(p.stem + ".csv"), "X*"),
}
JOBS_ON_GROUPS = {
    "compare_groups": lambda p: p.run(ndd.compare_groups, "g"),
    "regress": lambda p: p.run(ndd.regress, mean="g + u"),
    "effects": lambda p: p.run(ndd.effects, "g + u"),
    "analyze": lambda p: p.run(ndd.analyze, group="g"),
}
JOBS_ON_MODELS = {
    "validate": lambda p: ndd.validate(p.model, ["saddlepoint"], reference="contour"),
    "study": lambda p: ndd.study(p.design(), random_state=0),
    "rvs and logpdf": lambda p: p.model.logpdf(p.model.rvs(len(p.data), 0)),
}
COMMANDS = (
    *("fit {table}", "search {table}", "compare-trees {table} --tree {tree}"),
    *("diagnose {table} --tree {tree}", "table {stem}.csv", "effects {table} --formula g+u"),
    *("compare {table} --group g --tree {tree}", "regress {table} --mean g+u --tree {tree}"),
    "analyze {table} --group g --tree {tree}",
)
COMMANDS_ON_MODELS = (
    "validate {model} --approximator saddlepoint --reference contour",
    *("simulate {model}", "study {stem}.toml"),
)
METHODS = {
    kinds.OPTIMIZER.keyword: lambda p, name: p.run(ndd.fit, p.tree, optimizer=name),
    kinds.ESTIMATION_METHOD.keyword: lambda p, name: p.run(ndd.fit, p.tree, estimation=name).params,
    kinds.CRITERION.keyword: lambda p, name: p.run(ndd.search, criterion=name).tree,
    kinds.SEARCH.keyword: lambda p, name: p.run(ndd.search, search=name).tree,
    kinds.APPROXIMATOR.keyword: Problem.marginals,
    kinds.ZERO_POLICY.keyword: Problem.with_zeros,
    kinds.DIAGNOSTIC.keyword: lambda p, name: p.diagnose(name),
    kinds.GROUP_TEST.keyword: lambda p, name: (
        p.run(ndd.compare_groups, "g", p.tree, test=name).pvalue
    ),
    kinds.EFFECT_ESTIMATOR.keyword: lambda p, name: p.run(ndd.effects, "g", estimator=name).table,
}
GROUPED = (kinds.DIAGNOSTIC, kinds.GROUP_TEST, kinds.EFFECT_ESTIMATOR)
FOR_SHARES = (kinds.OPTIMIZER, kinds.APPROXIMATOR, kinds.ZERO_POLICY)


def cases(family):
    """Each name, with its work, whether its result has members to time, and its sizes."""
    plain, first = SIZES[:3], family == FAMILIES[0]
    yield from ((name, job, True, plain) for name, job in JOBS.items())
    yield from ((name, job, True, SIZES) for name, job in JOBS_ON_GROUPS.items())
    yield from ((name, job, True, SIZES) for name, job in JOBS_ON_MODELS.items() if first)
    for line in COMMANDS + COMMANDS_ON_MODELS * first:
        work = functools.partial(Problem.command, line=line)
        yield f"ndd {line.split()[0]}", work, False, SIZES if " g" in line else plain
    for kind in (kind for kind in kinds.KINDS if kind.keyword in METHODS):
        work = METHODS[kind.keyword]
        for name in ndd.Workflow().methods.registry.names(kind):
            if name != "auto" and (first or kind not in FOR_SHARES):
                own = functools.partial(lambda work, name, p: work(p, name), work, name)
                yield f"{kind.keyword}={name}", own, False, SIZES if kind in GROUPED else plain


def members(result):
    """The summary, and then each public property and method that needs no argument."""
    if not hasattr(result, "summary"):
        return
    yield "summary()", result.summary
    for name, member in inspect.getmembers(type(result)):
        if name.startswith("_") or name in ("summary", "blocks", "details"):
            continue
        if not inspect.isfunction(member):
            yield name, functools.partial(getattr, result, name)
        elif all(
            own.default is not own.empty
            for own in inspect.signature(getattr(result, name)).parameters.values()
        ):
            yield f"{name}()", getattr(result, name)


class Stopped(BaseException):
    """Not an `Exception`, which a job might take for a plugin's fault."""


def stop(*_):
    raise Stopped


def measure(work, unit):
    """The result; and the time in T, the memory that it added, and how it ended."""
    Path("/proc/self/clear_refs").write_text("5")
    before, start, result, end = megabytes("VmRSS"), time.process_time(), None, ""
    signal.setitimer(signal.ITIMER_PROF, LONGEST * unit)
    try:
        result = work()
    except Stopped:
        end = "stopped"
    except ndd.NddError:
        end = "refused"
    signal.setitimer(signal.ITIMER_PROF, 0)
    return result, ((time.process_time() - start) / unit, megabytes("VmHWM") - before, end)


def in_a_fork(work, problem, with_members, unit):
    def child():
        signal.signal(signal.SIGPROF, stop)
        result, own = measure(lambda: work(problem), unit)
        found = {"": own}
        for name, member in members(result) if with_members else ():
            found[f".{name}"] = measure(member, unit)[1]
            if found[f".{name}"][2] == "stopped":
                break
        sender.send(found)

    receiver, sender = multiprocessing.Pipe(False)
    process = multiprocessing.get_context("fork").Process(target=child)
    process.start()
    sender.close()
    found = receiver.recv()  # a fault in the child shows its traceback, and ends the run here
    process.join()
    return found


def cell(found, small):
    time, _, end = found
    if end:
        return f"over {LONGEST}" if end == "stopped" else f"refused in {time:.2f}"
    return f"{time:.2f}" if found is small else f"{time:.2f} (× {time / max(small[0], 0.01):.1f})"


def main():
    warnings.simplefilter("ignore", ndd.NddWarning)
    unit, results = yardstick(), defaultdict(dict)
    ndd.analyze(ndd.example("maze"), mean="genotype").to_html()  # so that every library is loaded
    gc.freeze()
    with tempfile.TemporaryDirectory() as folder:
        for family in FAMILIES:
            problems = {size: Problem(family, size, folder) for size in SIZES}
            for name, work, with_members, sizes in cases(family):
                for size in sizes if is_wanted(f"{family} {name}") else ():
                    found = in_a_fork(work, problems[size], with_members, unit)
                    for member, own in found.items():
                        results[family, name + member][size] = own
                    worst = max(found, key=found.get)
                    print(family, name + worst, size, f"{found[worst][0]:.2f}", file=sys.stderr)
    print(f"T is {unit:.2f} s, and the small size is {problems['small'].shape}.\n")
    header("family", "work", "small, in T", *(f"10 times the {s}" for s in SIZES[1:]), "memory")
    longest = {key: max(own[0] for own in sizes.values()) for key, sizes in results.items()}
    shown = [key for key in sorted(longest, key=longest.get)[::-1] if longest[key] >= LEAST_SHOWN]
    for family, name in shown:
        sizes = results[family, name]
        cells = (cell(sizes[s], sizes.get("small", sizes[s])) if s in sizes else "" for s in SIZES)
        row(family, f"`{name}`", *cells, f"{max(own[1] for own in sizes.values()):.0f} MB")
    print(f"\n{len(results) - len(shown)} others took under {LEAST_SHOWN} T at every size.")
