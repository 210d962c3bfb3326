from pathlib import Path

import pandas as pd
import pytest

DESIGNS = Path(__file__).parents[1] / "fixtures" / "designs"


@pytest.fixture
def designs():
    """The folder of small made-up tables, each of which stands for a kind of design."""
    return DESIGNS


@pytest.fixture
def made_up():
    return lambda name: pd.read_csv(DESIGNS / f"{name}.csv")
