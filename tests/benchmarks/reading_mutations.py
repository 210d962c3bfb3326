"""Every fixture, damaged at random, must be read or refused: no traceback, no crash and no hang."""

import gzip
import multiprocessing
import random
import resource
import tempfile
import traceback
import warnings
from collections import Counter
from pathlib import Path

import pandas as pd

import ndd
from tests.benchmarks.measuring import header, row, verdict

FIXTURES = Path(__file__).parents[1] / "fixtures"
FOLDERS = ("inputs", "exports", "tools", "pipelines", "reading")
MOST_SECONDS, MOST_BYTES = 10, 4 * 1000**3
KINDS = {".rds": "R", ".rda": "R", ".RData": "R", ".nwk": "Newick", ".tree": "Newick"}
KINDS |= {".xlsx": "workbooks", ".ods": "workbooks", ".biom": "BIOM", ".h5ad": "AnnData"}
KINDS |= dict.fromkeys((".parquet", ".sav", ".xpt"), "Parquet, SPSS and SAS")
PIECES = [b'"', b",", b";", b"\t", b"\n", b" ", b"#", b"|", b"\0", b"\xff", b"-", b"NA", b"1e999"]
PIECES += [b"(", b"[", b":", b"Total", b"9" * 30, b"\x7f\xff\xff\xff", b"1,234", b"\n\n", b"<"]
OPTIONS = [{}] * 5 + [{"transpose": True}, {"keep": 2}, {"rank": 1}, {"header": 2}]
OUTCOMES = ("read", "refused", "traceback", "crash", "hang")


def mutated(content, rng):
    """A few bytes or lines changed, lost, repeated or moved."""
    for _ in range(rng.choice([1, 1, 2, 5])):
        at, size = rng.randrange(len(content) + 1), rng.choice([1, 1, 4, 30])
        lines = content.split(b"\n")
        i, j = rng.randrange(len(lines)), rng.randrange(len(lines))
        content = rng.choice(
            [
                content[:at] + rng.choice(PIECES) + content[at:],
                content[:at] + (piece := rng.choice(PIECES)) + content[at + len(piece) :],
                content[:at] + rng.randbytes(size) + content[at + size :],
                content[:at] + content[at + size :],
                content[:at],
                b"\n".join([*lines[:i], lines[j], *lines[i:]]),
                b"\n".join([*lines[:i], *lines[i + 1 :]]),
            ]
        )
    return content


def attempt(path, options):
    try:
        if KINDS.get(path.suffix) == "Newick":
            ndd.from_newick(path.read_text(errors="replace"))
        elif options.get("metadata"):
            ndd.read_table(FIXTURES / "pipelines" / "features.tsv", metadata=path)
        else:
            ndd.find_parts(ndd.read_table(path, **options))
    except ndd.NddError:
        return "refused", ""
    except Exception:
        return "traceback", traceback.format_exc(-3)
    return "read", ""


def serve(pipe):
    resource.setrlimit(resource.RLIMIT_AS, (MOST_BYTES, MOST_BYTES))
    warnings.simplefilter("error")
    while True:
        pipe.send(attempt(*pipe.recv()))


class Worker:
    """A process that is replaced whenever it dies or hangs."""

    process = None

    def outcome(self, path, options):
        if self.process is None:
            self.pipe, theirs = multiprocessing.Pipe()
            self.process = multiprocessing.Process(target=serve, args=(theirs,), daemon=True)
            self.process.start()
            theirs.close()
        self.pipe.send((path, options))
        try:
            if self.pipe.poll(MOST_SECONDS):
                return self.pipe.recv()
            fault = "hang"
        except EOFError:
            fault = "crash"
        self.process.kill()
        self.process = None
        return fault, ""


def originals(folder):
    for suffix in ("xlsx", "ods"):
        pd.read_csv(FIXTURES / "inputs" / "clean.csv").to_excel(path := folder / f"book.{suffix}")
        yield path
    for name in FOLDERS:
        yield from sorted(path for path in (FIXTURES / name).rglob("*") if path.is_file())


def main(n_each=30, seed=1):
    found, faults, worker = {}, [], Worker()
    with tempfile.TemporaryDirectory() as folder:
        for original in originals(Path(folder)):
            content, kind = original.read_bytes(), KINDS.get(original.suffix, "text")
            content = gzip.decompress(content) if content.startswith(b"\x1f\x8b") else content
            path = Path(folder) / f"mutant{original.suffix}"
            for number in range(n_each):
                rng = random.Random(f"{seed} {original.name} {number}")
                path.write_bytes(mutated(content, rng))
                options = rng.choice([*OPTIONS, {"metadata": True}])
                options = {"tally": "sample,cell_type"} if kind == "AnnData" else options
                outcome, details = worker.outcome(path, options)
                found.setdefault(kind, Counter())[outcome] += 1
                if outcome in OUTCOMES[2:]:
                    faults.append(f"{outcome}: {original.name} {number} {options}\n{details}")
    header(f"damaged files, within {MOST_SECONDS} s and 4 GB", *OUTCOMES, "")
    for kind, counts in found.items():
        is_sound = not any(counts[outcome] for outcome in OUTCOMES[2:])
        row(kind, *(str(counts[outcome]) for outcome in OUTCOMES), verdict(is_sound))
    print(*faults, sep="\n")
