"""What all results share, and how a workflow binds the jobs."""

import json
import pickle

import pytest
from numpy.testing import assert_allclose

import ndd
from ndd.cli.flags import as_flags, page_with_flags

TREE = "(TQ,AQ2)(AQ1,OQ)"
MAZE = ndd.example("maze")


@pytest.mark.parametrize(
    ("command", "job"),
    [
        ("fit", lambda flow: flow.fit(MAZE)),
        ("compare --group genotype", lambda flow: flow.compare_groups(MAZE, "genotype")),
        ("regress --mean genotype", lambda flow: flow.regress(MAZE, mean="genotype")),
        ("effects --formula genotype", lambda flow: flow.effects(MAZE, "genotype")),
    ],
)
def test_to_dict_is_what_the_command_prints(command, job, cli):
    seed = ["--seed", "1"] * (command.split()[0] in ("compare", "regress"))
    printed = cli(*command.split(), "--example", "maze", "--tree", TREE, "--json", *seed).stdout
    result = job(ndd.Workflow(tree=TREE, random_state=1))
    assert json.loads(printed) == result.to_dict() == pickle.loads(pickle.dumps(result)).to_dict()


@pytest.mark.parametrize("job", [ndd.fit, lambda *given: ndd.regress(*given, mean="genotype")])
def test_a_loaded_result_has_the_model_without_its_rows(job, tmp_path):
    fitted = job(MAZE, TREE)
    fitted.save(tmp_path / "saved.json")
    loaded = ndd.load(tmp_path / "saved.json")
    assert (type(loaded), type(loaded.model)) == (type(fitted), ndd.Model)
    assert (loaded.model.tree, loaded.model.loglik) == (ndd.parse_tree(TREE), fitted.loglik)
    assert (fitted.model.sample.n, loaded.model.has_rows) == (len(MAZE), False)
    assert_allclose(ndd.diagnose(loaded, data=MAZE).table, ndd.diagnose(fitted).table, atol=1e-9)


def test_a_call_overrides_the_workflow_whose_repr_shows_what_was_chosen():
    workflow = ndd.Workflow(criterion="aic")
    assert (repr(workflow), workflow.criterion) == ("Workflow(criterion='aic')", "aic")
    assert workflow.search(MAZE).criterion == "aic"
    assert workflow.search(MAZE, criterion="bic").criterion == "bic"
    assert set(ndd.regress(MAZE, TREE, mean="genotype", test="chi2").anova()["test"]) == {"chi2"}


@pytest.mark.parametrize(
    ("message", "expected"),
    [
        ("Use test='robust'.", "Use --test robust."),
        ("subject='cage no' or drop_incomplete=True", "--subject 'cage no' or --drop-incomplete"),
        ("Give header=2 for the label level=2", "Give --header 2 for the label level=2"),
        ("Try fewer n_jobs=.", "Try fewer --jobs."),
        ("The label group=WT, and censored:noise=1", "The label group=WT, and censored:noise=1"),
    ],
)
def test_a_command_names_the_flag_for_a_keyword(message, expected):
    assert as_flags(message) == expected


def test_a_page_gets_flags_in_its_text_and_keeps_its_tags():
    tag = '<img alt="the part tree=" width="5">'
    assert page_with_flags(f"{tag}<p>Use test=&#x27;robust&#x27;.</p>") == (
        f"{tag}<p>Use --test robust.</p>"
    )


@pytest.mark.parametrize(
    ("keyword", "remedy"),
    [("seed", "it is random_state"), ("sheet", "ndd.read_table"), ("critrion", "mean criterion")],
)
def test_an_unknown_keyword_comes_with_its_remedy(keyword, remedy):
    with pytest.raises(TypeError, match=remedy):
        ndd.fit(MAZE, **{keyword: 1})


def test_a_column_in_the_place_of_the_tree_is_pointed_to_its_keyword():
    with pytest.raises(ndd.TreeError, match=r"it is a column.*group="):
        ndd.analyze(MAZE, "genotype")


def test_an_unknown_column_is_named_with_its_keyword():
    with pytest.raises(ndd.NddError, match="group= names genotpe"):
        ndd.compare_groups(MAZE, "genotpe")
