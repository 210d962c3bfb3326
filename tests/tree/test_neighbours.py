"""Refinements, collapses, distances and random trees."""

from collections import Counter
from itertools import combinations

import dendropy
import numpy as np
import pytest
from scipy import stats

import ndd
from ndd import parse_tree


def all_trees(parts):
    found = level = {parse_tree(parts)}
    while level := {finer for tree in level for finer in tree.refinements()}:
        found = found | level
    return found


def test_refining_reaches_schroeder_s_numbers_of_trees():
    assert [len(all_trees(",".join("ABCDE"[:p]))) for p in (2, 3, 4, 5)] == [1, 4, 26, 236]


def test_a_refinement_has_one_more_clade_which_collapses_away():
    tree = parse_tree("A,(B,C,(D,E,F)deep)mid,G,H")
    refinements = tree.refinements()
    assert len(set(refinements)) == len(refinements) == 10 + 3 + 3
    for finer in refinements:
        [new] = finer.clades - tree.clades
        assert finer.distance(tree) == tree.distance(finer) == 1
        assert finer.collapse(new) == finer.collapse("+".join(sorted(new))) == tree
    assert tree.collapse(tree.children[1]) == tree.collapse("mid")
    assert str(tree.collapse("deep")) == "A,(B,C,D,E,F)mid,G,H"
    assert str(parse_tree("('CD4+','CD8+'),B").collapse("CD4++CD8+")) == "'CD4+','CD8+',B"


def test_a_refinement_with_alphas_is_the_same_distribution():
    tree = parse_tree("A:1,(B:2,C:3,D:4):5,E:6")
    row = dict(zip("ABCDE", [0.1, 0.15, 0.2, 0.25, 0.3], strict=True))
    densities = [
        ndd.NestedDirichlet(own, tree.leaves).logpdf([*row.values()])
        for own in (tree, *tree.refinements())
    ]
    assert densities == pytest.approx([densities[0]] * 7)


def test_an_edited_tree_keeps_the_order_of_an_array_s_columns():
    truth = ndd.NestedDirichlet("A:50,B:5,C:1,D:20", parts="D,C,B,A")
    fit = ndd.fit(truth.rvs(50, 0), truth.tree.refinements()[0])
    assert fit.parts == truth.parts


def test_distances_are_dendropy_s():
    taxa, trees = dendropy.TaxonNamespace(), [ndd.random_tree([*"ABCDEFG"], s) for s in range(12)]
    theirs = [
        dendropy.Tree.get(data=f"[&R] {ndd.to_newick(tree)}", schema="newick", taxon_namespace=taxa)
        for tree in trees
    ]
    assert [a.distance(b) for a, b in combinations(trees, 2)] == [
        dendropy.calculate.treecompare.symmetric_difference(*pair)
        for pair in combinations(theirs, 2)
    ]


def test_the_26_trees_of_four_parts_are_equally_likely():
    rng = np.random.default_rng(0)
    counts = Counter(ndd.random_tree(list("ABCD"), rng) for _ in range(520))
    assert set(counts) == all_trees("A,B,C,D")
    assert stats.chisquare(list(counts.values())).pvalue > 0.01
    assert ndd.random_tree("A,B,C,D", 1) == ndd.random_tree(list("ABCD"), 1)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda tree: tree.collapse("A+C"), r"not one clade.*it has A\+B"),
        (lambda tree: tree.collapse("A+B+C"), "not one clade"),
        (lambda tree: tree.distance("A,B,C"), "parse_tree"),
        (lambda tree: tree.distance(parse_tree("A,B,D")), "Only one of the two trees has C, D"),
        (lambda _: parse_tree(",".join("ABCDEFGHIJKLMNOPQ")).refinements(), "17 children"),
        (lambda _: ndd.random_tree(["A"]), "two or more"),
        (lambda _: ndd.random_tree([]), "two"),
        (lambda _: ndd.random_tree(4), "names of two"),
        (lambda _: ndd.random_tree(["A", "A"]), "repeats A"),
    ],
)
def test_mistakes_are_named(call, message):
    with pytest.raises(ndd.TreeError, match=message):
        call(parse_tree("(A,B),C"))
