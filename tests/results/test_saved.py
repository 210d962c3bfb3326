import json
from pathlib import Path

import pytest
from hypothesis import given, strategies as st

import ndd

VERSION_1 = Path(__file__).parents[1] / "fixtures/saved/fit-format-1.json"


def test_a_saved_fit_comes_back_whole(inputs, tmp_path):
    fit = ndd.fit(inputs / "zero.csv", zeros="multiplicative:fraction=0.5", criterion="loglik")
    fit.save(tmp_path / "fit.json")
    loaded = ndd.load(tmp_path / "fit.json")
    assert loaded == fit
    assert loaded.to_json() == fit.to_json()
    assert loaded.zeros.policy == "multiplicative:fraction=0.5"
    with pytest.raises(ndd.DataError, match="holds no rows"):
        ndd.diagnose(loaded)


def test_format_version_1_opens():
    fit, written = ndd.load(VERSION_1), json.loads(VERSION_1.read_text())
    assert (fit.n, fit.parts, fit.search) == (12, ("north", "east", "south", "west"), "exact")
    assert (fit.loglik, str(fit.distribution)) == (written["loglik"], written["distribution"])
    assert fit.zeros.replaced[0][:2] == (2, "south")
    assert list(fit.notes) == written["notes"]
    assert written.keys() <= json.loads(fit.to_json()).keys()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format_version": 99}, "format version 99.*Upgrade"),
        ({"format_version": 3}, "damaged.*only regressions"),
        ({"loglik": 1.0}, "damaged.*aic"),
        ({"n": "12"}, "damaged.*n has the wrong type"),
        ({"tree": "north,east,south,west"}, "damaged.*disagree"),
        ({"parts": ["north"]}, "damaged"),
        ({"distribution": "A:1,"}, "damaged"),
    ],
)
def test_damage_is_named(change, message, tmp_path):
    (path := tmp_path / "fit.json").write_text(
        json.dumps(json.loads(VERSION_1.read_text()) | change)
    )
    with pytest.raises(ndd.DataError, match=message):
        ndd.load(path)


JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(), inner, max_size=3),
    max_leaves=4,
)


@st.composite
def damaged(draw):
    original = VERSION_1.read_bytes()
    document = json.loads(original)
    target = draw(
        st.sampled_from(
            [document, document["zeros"], document["settings"], document["zeros"]["replaced"][0]]
        )
    )
    target[draw(st.sampled_from(sorted(target)))] = draw(JSON)
    cut = draw(st.integers(0, len(original)))
    spliced = original[:cut] + draw(st.binary(max_size=3)) + original[cut + 1 :]
    return draw(
        st.sampled_from([json.dumps(document).encode(), spliced, original[:cut], b"[" * 100_000])
    )


@given(content=damaged() | st.binary())
def test_any_file_gives_a_fit_or_an_ndd_error(content, tmp_path):
    (path := tmp_path / "fit.json").write_bytes(content)
    try:
        fit = ndd.load(path)
    except ndd.NddError:
        return
    assert "Log-likelihood" in fit.summary()
    assert json.loads(fit.to_json())["n"] == fit.n


def test_saving_never_replaces_the_data_or_leaves_half_a_file(inputs, tmp_path, monkeypatch):
    data, old = tmp_path / "data.csv", tmp_path / "old.json"
    data.write_bytes((inputs / "clean.csv").read_bytes())
    old.write_text("old")
    fit = ndd.fit(data)
    with pytest.raises(ndd.FileError, match="never overwritten"):
        fit.save(data)

    def full(_descriptor):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("os.fsync", full)
    with pytest.raises(ndd.FileError, match="no space"):
        fit.save(old)
    assert old.read_text() == "old"
    assert {path.name for path in tmp_path.iterdir()} == {"data.csv", "old.json"}


def test_a_fit_saved_with_its_clades_probabilities_shows_them(inputs):
    summary = ndd.load(inputs.parent / "saved/fit-with-certainty.json").summary()
    assert "(probability 0.99+)" in summary
