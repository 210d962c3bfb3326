"""Searches within a partial tree, and under a user's likelihood."""

import pickle
from functools import cache

import numpy as np
import pandas as pd
import pytest

import ndd
from ndd.plugin import Ranking, build_tree

TRUTH = ndd.NestedDirichlet("((A:9,B:7):5,C:4,D:3):8,(E:6,(F:9,G:9):9):10")


def rows(parts="ABCDEFG", n=60, seed=1):
    data = pd.DataFrame(TRUTH.rvs(n, seed), columns=list(TRUTH.parts))[list(parts)]
    return data.div(data.sum(axis=1), axis=0)


def keeps(tree, partial):
    """Every written clade is there, and every node in round brackets has just its own children."""

    def children(root):
        nodes = [node for node in root.walk() if node.children]
        return {frozenset(n.leaves): {frozenset(c.leaves) for c in n.children} for n in nodes}

    found, written = children(tree), children(partial)
    closed = [frozenset(n.leaves) for n in partial.walk() if n.children and not n.open]
    return written.keys() <= found.keys() and all(found[c] == written[c] for c in closed)


@cache
def every_tree(parts, criterion):
    """All trees by enumeration, best first, which knows nothing of partial trees."""
    found = ndd.search(rows(parts), search="exhaustive", criterion=criterion, top=3000)
    return list(zip(found.trees, found._scores["criterion"], strict=True))


@pytest.mark.parametrize(
    "text",
    ["[A,B,C,(D,E),F]", "[A,B,E],[C,D,F]", "[[A,B,C,D],E,F]", "A,[B,C,D,E],F", "[A,F],B,C,D,E"],
)
def test_the_exact_search_and_its_probabilities_equal_a_filter_over_all_trees(text):
    partial = ndd.parse_tree(text)
    allowed = [pair for pair in every_tree("ABCDEF", "ebic") if keeps(pair[0], partial)]
    found = ndd.search(rows("ABCDEF"), text, search="exact", criterion="ebic", top=4)
    assert found.proven
    assert list(found.trees) == [tree for tree, _ in allowed[:4]]
    values = np.array([value for _, value in allowed])
    assert list(found.table["criterion"]) == pytest.approx(values[:4])
    weights = np.exp((values[0] - values) / 2) / np.exp((values[0] - values) / 2).sum()
    assert list(found.table["probability"]) == pytest.approx(weights[:4])
    clades = [tree.clades for tree, _ in allowed]
    assert set(map(frozenset, found.clades["parts"])) == set().union(*clades) - {
        frozenset("ABCDEF")
    }
    for parts, probability in found.clades[["parts", "probability"]].to_numpy():
        assert probability == pytest.approx(weights[[frozenset(parts) in c for c in clades]].sum())


class Made:
    """A scorer whose nodes have arbitrary log-likelihoods, so that any tree may be the best."""

    n = 16

    def __init__(self, parts, seed=0):
        self.parts, self.seed = tuple(parts), seed

    def score(self, nodes):
        keys = np.sin(np.asarray(nodes, dtype=float) * (1.7 + self.seed)).sum(axis=1)
        return 6 * (1e3 * keys % 1)


def trees_on(parts):
    """Every tree, as a set of clades, by inserting one part at a time."""
    if len(parts) == 2:
        return [frozenset([frozenset(parts)])]
    new, trees = {parts[-1]}, []
    for clades in trees_on(parts[:-1]):
        for place in [*clades, *map(frozenset, parts[:-1])]:
            above = frozenset(c | new if c > place else c for c in clades) | {place | new}
            trees += [above, above - {place}] if len(place) > 1 else [above]
    return trees


@cache
def seven_part_trees():
    trees = trees_on("ABCDEFG")
    assert len(trees) == 39_208
    return trees


@pytest.mark.parametrize("criterion", ["bic", "aicc"])
@pytest.mark.parametrize("text", ["[[A,B,C],[D,E,F],G]", "[A,B,C,D],[E,F,G]", "[A,B,C,D,(E,F),G]"])
def test_on_seven_parts_the_proof_holds_for_a_criterion_that_is_not_linear(text, criterion):
    partial = ndd.parse_tree(text)
    written, bit = partial.clades, {part: 1 << j for j, part in enumerate("ABCDEFG")}
    candidates = (
        build_tree("ABCDEFG", (sum(map(bit.get, clade)) for clade in clades))
        for clades in seven_part_trees()
        if written <= clades
    )
    allowed = [
        [[sum(map(bit.get, c.leaves)) for c in node.children] for node in t.walk() if node.children]
        for t in candidates
        if keeps(t, partial)
    ]
    k = np.array([sum(map(len, nodes)) for nodes in allowed])
    penalty = k * np.log(16) if criterion == "bic" else 2 * k * 16 / (16 - k - 1)
    for scorer in (Made("ABCDEFG", seed) for seed in range(4)):
        score = cache(lambda node, scorer=scorer: scorer.score([node])[0])
        logliks = np.array([sum(score(tuple(node)) for node in nodes) for nodes in allowed])
        found = ndd.search(scorer, text, search="exact", criterion=criterion, top=3)
        assert found.proven
        assert list(found._scores["criterion"]) == pytest.approx(sorted(penalty - 2 * logliks)[:3])


class Ladder:
    """A third party's search, which has never heard of partial trees."""

    def search(self, scorer, criterion, top):
        return Ranking([build_tree(scorer.parts, (2**k - 1 for k in range(2, len(scorer.parts))))])


@pytest.mark.parametrize("search", ["auto", "local", "greedy", "cascade", "exhaustive", Ladder()])
def test_every_search_keeps_what_is_written(search):
    partial = ndd.parse_tree("[(A,G,C)odd,B,[D,E,F]rest]")
    fit = ndd.fit(rows(), partial, search=search)
    assert keeps(fit.tree, partial)
    assert {"odd", "rest"} <= set(fit.params.index)
    assert fit.proven == (search in ("auto", "exhaustive"))


def test_refine_opens_every_node_and_the_words_say_what_was_searched():
    data = rows(n=2000)
    fit = ndd.fit(data, "(A,B,C,D),(E,F,G)", refine=True)
    assert fit.tree == TRUTH.tree
    assert "keep the given clades" in " ".join(fit.summary().split())
    assert "Each of its added clades" in " ".join(fit.summary().split())
    assert pickle.loads(pickle.dumps(fit)).summary() == fit.summary()


def test_more_parts_than_an_integer_has_bits():
    names = [f"p{j}" for j in range(70)]
    model = ndd.NestedDirichlet(
        "(p0:40,p69:40):3," + ",".join(f"{name}:3" for name in names[1:69]), names
    )
    data = pd.DataFrame(model.rvs(100, 1), columns=names)
    tree = ndd.fit(data, f"[p0,p1,p2,p69],{','.join(names[3:69])}").tree
    assert frozenset(["p0", "p69"]) in tree.clades


def test_resamples_and_replicates_search_within_the_partial_tree_too():
    sizes = []

    class Watching(Ladder):
        def search(self, scorer, criterion, top):
            sizes.append(len(scorer.parts))
            return super().search(scorer, criterion, top)

    data, text = rows("ABCDE").assign(group=["u", "v"] * 30), "[(A,E),B,C],D"
    workflow = ndd.Workflow(search=Watching(), test="bootstrap:replicates=19", random_state=1)
    workflow.search(data, text, support=3)
    comparison = workflow.compare_groups(data, "group", text)
    workflow.diagnose(comparison, "same-tree")
    assert len(sizes) >= 4 + 20 + 3
    assert set(sizes) == {3}


def test_what_needs_a_complete_tree_or_a_partial_one_says_so():
    for needs_complete in (ndd.to_newick, ndd.to_edges, ndd.plot.tree):
        with pytest.raises(ndd.TreeError, match="complete tree is needed"):
            needs_complete("[A,B,C],D")
    with pytest.raises(ndd.OptionError, match="nothing to search"):
        ndd.search(rows("ABC"), "(A,B),C")


def test_the_command_line(cli):
    rows("ABCD").to_csv("rows.csv", index=False)
    assert "(A,C)" in cli("search", "rows.csv", "--tree", "[(A,C),B,D]", "--top", 1).stdout
    assert "keep the given" in cli("fit", "rows.csv", "--tree", "(A,B,C),D", "--refine").stdout


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"parts": ("A", "A")}, "distinct names"),
        ({"n": None}, "n must be"),
        ({"score": lambda nodes: 1.0}, "one number for each node"),
        ({"score": lambda nodes: np.full(len(nodes), np.nan)}, "NaN"),
        ({"score": lambda nodes: np.full(len(nodes), -np.inf)}, "not finite for any tree"),
        ({"constant": lambda clade: np.inf}, "must be finite"),
        ({"parts": tuple("ABCDEFGHIJK")}, "needs a method sample"),
    ],
)
def test_a_faulty_scorer_is_named(change, message):
    scorer = Made("ABC")
    vars(scorer).update(change)
    with pytest.raises(ndd.NddError, match=message):
        ndd.search(scorer)


def test_a_scorer_takes_no_option_that_needs_rows():
    with pytest.raises(ndd.OptionError, match="need rows"):
        ndd.search(Made("ABC"), support=5)
    with pytest.raises(ndd.TreeError, match="do not both have C, D"):
        ndd.search(Made("ABC"), "[A,B,D]")


def test_a_scorer_may_reorder_its_nodes_and_reuse_its_output():
    class Frugal(Made):
        output = np.empty(10_000)

        def score(self, nodes):
            scores = self.output[: len(nodes)]
            scores[:] = super().score(nodes)
            for node in nodes:
                if isinstance(node, np.ndarray):
                    node.sort()
            return scores

    every = ndd.search(Made("ABCDE"), search="exhaustive")
    assert ndd.search(Frugal("ABCDE")).table["tree"].equals(every.table["tree"])
