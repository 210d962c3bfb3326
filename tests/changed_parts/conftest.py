from pathlib import Path

import pandas as pd
import pytest

import ndd

DESIGNS = Path(__file__).parents[1] / "fixtures" / "designs"


@pytest.fixture
def designs():
    """The folder of small made-up tables, each of which stands for a kind of design."""
    return DESIGNS


@pytest.fixture
def made_up():
    def read(name):
        data = pd.read_csv(DESIGNS / f"{name}.csv")
        return ndd.read_table(data, parts=list(data.filter(regex=r"^[tc]\d|patchy|spike")) or None)

    return read
