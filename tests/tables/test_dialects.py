"""A random table in a random dialect is read back exactly, or is refused."""

import csv
import io
import os
import random

import ndd

N_TABLES = int(os.environ.get("NDD_DIALECTS", 150))
NAMES = ["sand", "Größe", "°C", "T cells", "a,b", "x;y", "C18:1", "µg/l", "it's", 'say "x"', "é|f"]
LABELS = [["wt", "ko"], ["Day 1", "Day 7"], ["a, b", "c; d"], ["007", "012"], ["1.1", "1.10"]]
LABELS += [["naïve", "über"], ["two\nlines", "one"], ["2024-01-31", "2024-02-01"], ['5"', "x"]]
ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "cp1252"]


def written(rng):
    """A file's bytes, and the columns that it holds."""
    separator, n_rows = rng.choice(",;\t| "), rng.choice([3, 8, 30, 400])
    mark, decimals = rng.choice(".,"), rng.choice([0, 1, 2, 3, 6])
    groups = rng.choice(["", "", "", ".,".replace(mark, "")])
    top = rng.choice([1, 100, 5000]) + 9 * (not decimals)
    columns = {"id": [f"s{i}" for i in range(n_rows)]} if rng.random() < 0.5 else {}
    if rng.random() < 0.5:
        levels = rng.choice(LABELS)
        columns["group"] = [levels[i % 2] for i in range(n_rows)]
    for name in rng.sample(NAMES, rng.randint(2, 6)):
        columns[name] = [round(rng.uniform(0, top), decimals) for _ in range(n_rows)]

    def spelt(cell):
        if isinstance(cell, str):
            return cell
        return f"{cell:_.{decimals}f}".replace(".", mark).replace("_", groups)

    rows = [list(columns), *([*map(spelt, row)] for row in zip(*columns.values(), strict=True))]
    if rng.random() < 0.3:
        rows.insert(rng.randint(1, n_rows), rng.choice([[], [""] * len(columns)]))
    if rng.random() < 0.3:
        rows[:0] = [["Results of the trial"], []]
    text, quoting = io.StringIO(), rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
    ending = rng.choice(["\n", "\r\n"])
    csv.writer(text, delimiter=separator, quoting=quoting, lineterminator=ending).writerows(rows)
    return text.getvalue().encode(rng.choice(ENCODINGS)), columns


def test_a_random_table_is_read_exactly_or_refused(tmp_path):
    path, refused = tmp_path / "table", []
    for seed in range(N_TABLES):
        content, columns = written(random.Random(seed))
        path.write_bytes(content)
        try:
            assert ndd.open_table(path).frame.to_dict("list") == columns, seed
        except ndd.DataError as error:
            refused.append((seed, str(error)))
    assert len(refused) < 0.1 * N_TABLES, refused
