import copy
import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, strategies as st

import ndd
from ndd import Tree, parse_tree


@pytest.mark.parametrize(
    ("text", "printed"),
    [
        ("(TQ,AQ2)(AQ1,OQ)", "(TQ,AQ2)(AQ1,OQ)"),
        ("((TQ,AQ2),(AQ1,OQ))", "(TQ,AQ2)(AQ1,OQ)"),
        (" ( A , B ,\n C ) ; ", "A,B,C"),
        ("A,(B,(C,D))", "A,(B,(C,D))"),
        ("(A),((B,C))", "A,(B,C)"),
        ("((A,B)(C,D)),E", "((A,B),(C,D)),E"),
        ("(A,B)near(C,D)far", "(A,B)near,(C,D)far"),
        ("(A,B)all", "(A,B)all"),
        ("(A:0.5,B:1.5):8,C:2e0", "(A:0.5,B:1.5):8,C:2"),
        ("(A):3,B:1e-7", "A:3,B:1e-07"),
        (
            "'Red sandstone',\"FeO*\",Globulin.A,Q4_time,Größe",
            "'Red sandstone','FeO*',Globulin.A,Q4_time,Größe",
        ),
        ("\"it's\",'a,b',1", "'it''s','a,b',1"),
    ],
)
def test_parses_and_prints(text, printed):
    assert str(parse_tree(text)) == printed
    assert parse_tree(printed) == parse_tree(text)


@pytest.mark.parametrize(
    ("text", "message", "column"),
    [
        ("A,(B,C", "ends too soon", 6),
        ("A,,B", "Expected a name or '\\('", 2),
        ("A,B)", "Expected", 3),
        ("Red sand,B", "in quotes", 4),
        ("A,B,(C,A)", "A is repeated", 7),
        ("A:1,B:0", "positive", 6),
        ("A:-1,B:1", "positive", 2),
        ("A:1e999,B:1", "finite", 2),
        ("A:1,B", "every edge", 4),
        ("(A,B):2,C:1", "every edge", 0),
        ("(A:1,B:1):2", "root", 0),
        ("(A)B,C", "comma", 3),
        ("'A,B", "quote", 0),
        ("A", "two parts", 0),
        ("砂,,B", "Expected", 3),
    ],
)
def test_errors_point_at_the_place(text, message, column):
    with pytest.raises(ndd.TreeError, match=message) as caught:
        parse_tree(text)
    assert str(caught.value).splitlines()[1:] == [f"  {text}", "  " + " " * column + "^"]


def test_equality_ignores_order_and_labels_but_not_shape_or_alphas():
    tree = parse_tree("(A,B)near,(C,D,E)")
    assert {tree, parse_tree("(E,C,D)(B,A)")} == {tree}
    assert tree != parse_tree("(A,C)(B,D,E)")
    assert parse_tree("A:1,B:2") == parse_tree("B:2,A:1") != parse_tree("A:2,B:1")
    assert tree.leaves == tuple("ABCDE")
    assert tree.clades == {frozenset("AB"), frozenset("CDE"), frozenset("ABCDE")}


def test_nodes_are_frozen_and_checked():
    with pytest.raises(AttributeError):
        parse_tree("A,B").name = "x"
    for children in ([Tree(name="A")], [Tree(name="A")] * 2, ["A", "B"], []):
        with pytest.raises(ndd.TreeError):
            Tree(children)


def test_newick_leaves_out_lengths_comments_and_support():
    tree = ndd.from_newick("[&R] ((A:0.1,B:0[x])0.95:0.3,('c d':1,E_f:2)far:1,(G:1):2):0;")
    assert str(tree) == "(A,B),('c d',E_f)far,G"
    assert ndd.to_newick("(A:1,'b c':2)x:3,D:4") == "((A,'b c')x,D);"


@pytest.mark.parametrize("label", ["''", "1.0E-4", "1e+2", "95/0.9", "100"])
def test_newick_support_in_any_notation_is_no_label(label):
    assert str(ndd.from_newick(f"((A,B){label}:0.1,C){label};")) == "(A,B),C"


def test_edge_tables():
    table = ndd.to_edges("(A:0.5,N1:1.5):8,C:2")
    assert table.to_numpy().tolist() == [
        ["Root", "N2", 8],
        ["Root", "C", 2],
        ["N2", "A", 0.5],
        ["N2", "N1", 1.5],
    ]
    assert ndd.from_edges(table[::-1]) == parse_tree("(A:0.5,N1:1.5):8,C:2")
    assert list(ndd.to_edges("A,B")) == ["from", "to"]


@pytest.mark.parametrize(
    ("edges", "message"),
    [
        ("R-A R-B N-A N-C", "More than one edge leads to A"),
        ("R-A R-B S-C S-D", "one root"),
        ("R-A R-B M-N N-M", "cycle"),
        ("R-A R-N N-B", "N has one child"),
    ],
)
def test_bad_edge_tables(edges, message):
    with pytest.raises(ndd.TreeError, match=message):
        ndd.from_edges(
            pd.DataFrame([edge.split("-") for edge in edges.split()], columns=["from", "to"])
        )


@st.composite
def trees(draw):
    nodes = [
        Tree(name=name)
        for name in draw(st.lists(st.text(min_size=1), min_size=2, max_size=7, unique=True))
    ]
    while len(nodes) > 1:
        k = draw(st.integers(2, len(nodes)))
        nodes = [*nodes[k:], Tree(nodes[:k], draw(st.none() | st.text(min_size=1)))]
    return nodes[0]


@given(trees())
def test_every_form_round_trips(tree):
    assert str(parse_tree(str(tree))) == str(tree)
    assert parse_tree(str(tree)) == tree
    assert ndd.from_newick(ndd.to_newick(tree)) == tree
    assert ndd.from_edges(ndd.to_edges(tree)) == tree


@given(
    st.text("AB(),:;'\"[] 01.e-", max_size=25) | st.text(),
    st.sampled_from([parse_tree, ndd.from_newick]),
)
def test_any_text_gives_a_tree_or_a_tree_error(text, parse):
    try:
        tree = parse(text)
    except ndd.TreeError:
        return
    assert parse_tree(str(tree)) == tree


@pytest.mark.parametrize(
    "text", ["(" * 6000 + "A,B" + ")" * 6000, "A," * 600_000], ids=["deep", "long"]
)
def test_limits(text):
    with pytest.raises(ndd.TreeError, match="limit"):
        parse_tree(text)


def test_a_cascade_2000_deep_parses_prints_pickles_samples_and_fits():
    model = ndd.NestedDirichlet.generalized([5] * 2000, [5 * k for k in range(2000, 0, -1)])
    assert ndd.NestedDirichlet(str(model)) == model
    assert pickle.loads(pickle.dumps(model)) == model
    assert copy.deepcopy(model.tree) == model.tree
    fit = ndd.fit(model.rvs(200, 0), model.tree)
    assert np.median(fit.params["alpha"] / model.alpha) == pytest.approx(1, abs=0.02)
    assert "X2001" in fit.summary()
