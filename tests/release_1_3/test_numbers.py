"""The jobs that release 1.3 added or corrected give its numbers, and its files open."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import ndd

HERE = Path(__file__).parent
TREE = "(TQ,AQ2)(AQ1,OQ)"
MODEL = "(A:2,B:3):1.5,C:4,D:1"
STUDY = {
    "seed": 1,
    "replicates": 3,
    "n": 20,
    "models": {"m": MODEL},
    "grid": {"estimation": "firth"},
}


def changed_parts():
    gut, columns = ndd.example("gut"), ["log2_fold_change", "lower", "upper", "qvalue", "se"]
    for keywords in ({}, {"estimator": "clade-controls"}, {"estimator": "prevalence"}):
        table = ndd.effects(gut, "diet", family="counts", **keywords).table
        yield table[columns].to_numpy().ravel()
    table = ndd.effects(gut, "diet", family="counts", reference="Bacteroides").table
    yield table["log2_fold_change"].dropna()
    for contrasts in ("pairs", "trend"):
        found = ndd.effects(ndd.example("trials"), "C(day)", subject="mouse", contrasts=contrasts)
        yield found.table[columns].to_numpy().ravel()


def weighted_fit():
    return ndd.fit(ndd.example("maze"), TREE, estimation="firth", weights=np.resize([1, 0.5], 80))


def estimation():
    maze = ndd.example("maze")
    for name in ("firth", "moments", "shrinkage"):
        yield ndd.fit(maze, TREE, estimation=name).distribution.alpha
    yield weighted_fit().distribution.alpha
    for name in ("laplace", "loo"):
        yield ndd.search(maze, criterion=name, top=3).table["gap"]


def algebra():
    model = ndd.NestedDirichlet(MODEL)
    yield [model.kl(model.update([1, 2, 3, 4])), *model.subcomposition("C+D").mean()]
    for form in ("order=2", "form=rstar"):
        yield ndd.marginal(model, "A", approximator=f"saddlepoint:{form}").cdf([0.01, 0.1, 0.5])


JOBS = (changed_parts, estimation, algebra)


@pytest.mark.parametrize("job", JOBS, ids=lambda job: job.__name__)
def test_numbers(job):
    released = json.loads((HERE / "numbers.json").read_text())[job.__name__]
    for found, expected in zip(job(), released, strict=True):
        assert list(found) == pytest.approx(expected, rel=1e-5, abs=1e-7)


def test_a_saved_fit_keeps_its_method_and_its_weights():
    saved, fit = ndd.load(HERE / "saved" / "weighted.json"), weighted_fit()
    assert (saved.estimation, saved.n) == ("firth", 60)
    for column in ("alpha", "se", "lower", "upper"):
        assert saved.params[column].tolist() == pytest.approx(fit.params[column].tolist())


def test_a_checkpoint_resumes(tmp_path):
    path = Path(shutil.copy(HERE / "saved" / "study.checkpoint", tmp_path))
    stored = path.read_bytes()
    assert set(ndd.study(STUDY, checkpoint=path).table["replicates"]) == {3}
    assert path.read_bytes() == stored
