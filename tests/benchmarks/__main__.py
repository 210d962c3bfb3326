"""Run benchmarks, and print their tables as Markdown."""

import argparse
import importlib
import os
import platform
from importlib.metadata import version

SUITES = (
    *("breadth", "speed", "analyses", "peers", "workers", "twins", "scale"),
    *("reading", "reading_mutations", "search", "censoring", "research", "families"),
    *("size", "levels", "power", "real_power", "clusters", "coverage", "searched", "alarms"),
    *("recovery", "clades", "trees", "accuracy", "effects", "constants"),
)

if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m tests.benchmarks", description=__doc__)
    parser.add_argument("suites", nargs="*", help=f"any of {', '.join(SUITES)}")
    parser.add_argument("--only", default="", help="time only the cases with one of these,words")
    arguments = parser.parse_args()
    chosen, os.environ["NDD_BENCHMARK_ONLY"] = arguments.suites or SUITES, arguments.only
    if unknown := set(chosen) - set(SUITES):
        parser.error(f"there is no suite {unknown.pop()}")
    libraries = ", ".join(f"{name} {version(name)}" for name in ("numpy", "scipy", "pandas"))
    print(f"{os.cpu_count()} cores, Python {platform.python_version()}, {libraries}")
    for suite in chosen:
        print(f"\n## {suite}\n", flush=True)
        importlib.import_module(f"tests.benchmarks.{suite}").main()
