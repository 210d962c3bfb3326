import numpy as np
import pandas as pd
import pytest
from hypothesis import given, reject, settings, strategies as st
from numpy.testing import assert_allclose

import ndd
from ndd.model.formula import Formula
from ndd.model.terms import Terms
from ndd.tables.table import Places

ODD_NAMES = ["x.1", "µg", "मात्रा", "2x", "class", "scale", "C", "np"]
QUOTED_NAMES = ["body mass", "x", "5'UTR", "a:b", "1", "Intercept", "log(z)"]
RNG, ROWS = np.random.default_rng(0), np.arange(48)
DATA = pd.DataFrame(RNG.dirichlet([3, 4, 5], 48), columns=["P", "Q", "R"]).assign(
    a=np.array(["u", "v"])[ROWS % 2],
    k=ROWS % 3,
    **{name: RNG.uniform(1, 3, 48) for name in ["z", "body_mass", *ODD_NAMES, *QUOTED_NAMES]},
)


def regress(mean, data=DATA):
    return ndd.regress(data, "P,Q,R", mean=mean)


def terms(text):
    return Terms.of(Formula.parse(text, DATA.columns), DATA, Places(DATA.index))


def centred(name):
    return DATA[name] - DATA[name].mean()


@pytest.mark.parametrize(
    ("mean", "columns"),
    [
        ("I(center(z) * center(z))", [centred("z") ** 2]),
        ("center(`body mass`) + body_mass", [centred("body mass"), DATA["body_mass"]]),
        ("I(scale(z) + scale(z)**2)", [(s := centred("z") / DATA["z"].std()) + s**2]),
        ("I((a == 'v') * center(z))", [(ROWS % 2) * centred("z")]),
        ("log(2):z", [DATA["z"]]),
    ],
)
def test_a_formula_predicts_as_its_columns_worked_out_beforehand(mean, columns):
    plain = {f"c{j}": column for j, column in enumerate(columns)}
    expected = regress(" + ".join(plain), DATA.assign(**plain)).predict()
    result = regress(mean)
    assert_allclose(result.predict(DATA), expected, 1e-7)
    assert_allclose(result.predict(DATA.iloc[[5]]), expected.iloc[[5]], 1e-7)


NUMBERS = st.recursive(
    st.sampled_from(["z", "k", "x.1", "µg", "`body mass`", "body_mass", "scale"]),
    lambda inner: (
        st.builds("{}({})".format, st.sampled_from(["center", "scale", "abs", "exp"]), inner)
        | st.builds("({} {} {})".format, inner, st.sampled_from("*+-"), inner)
        | st.builds("({0} * {0})".format, inner)
    ),
    max_leaves=3,
)
FACTORS = st.sampled_from(
    ["a", "C(k)", "C(center(k) * 2, contr.sum)", "C(a, levels=['v', 'u'])", "I(C(k))", "I(2)"]
) | st.builds(
    str.format,
    st.sampled_from(
        ["I({})", "poly({}, 2)", "bs({}, df=4)", "C({} > 1.5)", "cr({}, 3, constraints='center')"]
    ),
    NUMBERS,
)
FORMULAS = st.lists(st.lists(FACTORS, min_size=1, max_size=2).map(":".join), min_size=1, max_size=2)


@settings(max_examples=40)
@given(FORMULAS.map(" + ".join), st.integers(0, 47))
def test_any_accepted_formula_codes_its_own_rows_alike_whole_or_one_at_a_time(text, row):
    try:
        design = terms(text)
    except ndd.NddError:
        reject()
    assert_allclose(design.on(DATA[::-1]), design.matrix[::-1], 1e-12, 1e-12)
    assert_allclose(design.on(DATA.iloc[[row]]), design.matrix[[row]], 1e-12, 1e-12)


@pytest.mark.parametrize("written", [*ODD_NAMES, *(f"`{name}`" for name in QUOTED_NAMES)])
def test_any_name_works_alone_and_inside_a_function(written):
    design, column = terms(f"{written} + exp({written}) + log(z)"), DATA[written.strip("`")]
    expected = np.column_stack([np.ones(48), column, np.exp(column), np.log(DATA["z"])])
    assert_allclose(design.matrix, expected)
    assert design.names[2] == f"exp({written})"


@pytest.mark.parametrize(
    "mean", ["C(k)", "C(k) + k:z", "C(k * 2)", "C(center(k)):z", "C(k, levels=[2, 1, 0]) + k:z"]
)
def test_an_unseen_level_is_an_error(mean):
    with pytest.raises(ndd.DataError, match=r"k.* has the level .*, which the fit never saw"):
        regress(mean).predict({"k": [1, 7], "z": 2})


@pytest.mark.parametrize(
    ("mean", "message"),
    [
        ("C(log(k - 1))", r"log\(k - 1\) is undefined"),
        ("C(k * 2, levels=[0, 2])", r"k \* 2 has the level 4"),
        ("C(k, levels=k)", "not allowed"),
        (f"I({list(range(48))})", "not allowed"),
        ("I(poly(z, 1) * center(z))", "one column with several"),
        ("hidden", "two underscores"),
        ("log(x.2)", r"Did you mean x\.1"),
        ("log(µg) +* z", r"log\(µg\) \+\* z$"),
    ],
)
def test_what_could_not_be_coded_row_by_row_is_refused(mean, message):
    with pytest.raises(ndd.NddError, match=message):
        regress(mean, DATA.assign(hidden=["U", "V", "__w"] * 16))


def test_a_continuous_value_is_not_taken_for_levels():
    with pytest.raises(ndd.DataError, match=r"C\(z \* 2\) has over 500 levels"):
        regress("C(z * 2)", pd.concat([DATA] * 11).assign(z=np.arange(528)))


def test_in_arithmetic_a_comparison_is_zero_or_one():
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.dirichlet([4, 6], 40), columns=["A", "B"])
    data = data.assign(z=rng.random(40), w=rng.random(40))
    high, wide = (data[name].gt(0.5).astype(int) for name in "zw")
    for formula, plain in (
        ("(z>0.5) + (w>0.5)", high + wide),
        ("-(z>0.5) - (w>0.5)", -high - wide),
    ):
        found = ndd.regress(data, "A,B", mean=f"I({formula})").params["estimate"]
        expected = ndd.regress(data.assign(n=plain), "A,B", mean="n").params["estimate"]
        np.testing.assert_allclose(found, expected)
