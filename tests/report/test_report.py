import base64
import csv
import html
import io
import os
import re
import shutil
import subprocess
from xml.etree import ElementTree

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import ndd
from ndd.plugin import Diagnosis
from ndd.report.tables import spreadsheet_csv
from ndd_plugins.criteria.bic import Bic
from tests.simulation import draw, random_model

NAMES = ["<b>A</b>", "$\\frac$", "[/red]", "=1+1", "Größe"]


@pytest.fixture(scope="module")
def page(analysis):
    return analysis.to_html()


@pytest.fixture(scope="module")
def awkward(synthetic):
    """Parts, groups and rows with names that a page, a figure or a terminal might act on."""
    data = draw(synthetic, 60).set_axis(NAMES, axis=1).assign(g=[f"g{name}" for name in NAMES] * 12)
    data.iloc[:5, :5] = 1e-7 + 0.9999995 * np.eye(5)
    return data.set_axis([f"r{name}" for name in NAMES] + [f"m{i}" for i in range(55)])


@pytest.fixture(scope="module")
def analysis(awkward):
    return ndd.analyze(awkward, group="g", test="chi2", random_state=0, support=5)


def figure_texts(page):
    images = re.findall(r'src="data:image/svg\+xml;base64,([^"]+)"', page)
    return [
        " ".join(ElementTree.fromstring(base64.b64decode(image)).itertext()) for image in images
    ]


def test_names_appear_as_typed_in_the_page_its_figures_and_the_terminal(analysis, page):
    texts = figure_texts(page)
    assert len(texts) == 10
    for name in (prefix + name for name in NAMES for prefix in ("", "g")):
        assert html.escape(name) in page
        assert name in analysis.summary()
        assert any(name in text for text in texts)
    assert "<b>" not in page + analysis._repr_html_() + analysis.fit.distribution._repr_html_()
    assert not re.search(r'(src|href)="(?!data:|#)|url\(|@import|<script', page)


@pytest.mark.parametrize("name", NAMES)
def test_an_outliers_name_appears_as_typed(name, synthetic):
    data = draw(synthetic, 30).rename(index={0: name})
    data.iloc[0] = [1e-7, 1e-7, 1e-7, 1 - 4e-7, 1e-7]
    result = ndd.analyze(data, synthetic.tree, diagnostics="likelihood-displacement")
    page = result.to_html()
    assert f"row {name}" in figure_texts(page)[-1]
    assert f"row {html.escape(name)}" in page
    assert name in result.summary()


def saved_tables(page):
    links = re.findall(r'download="([^"]+)" href="data:text/csv;base64,([^"]+)"', page)
    return {name: base64.b64decode(content) for name, content in links}


def test_each_table_has_headings_in_words_and_a_csv_with_every_digit(analysis, page):
    files = saved_tables(page)
    assert len(files) == page.count("<table>") > 10
    headings = set(re.findall(r'data-name="([^"]+)"', page))
    assert {"standard error", "confidence interval", "log-likelihood"} <= headings
    assert not [name for name in headings if "_" in name or name in ("se", "pvalue", "lower")]
    changes = pd.read_csv(io.BytesIO(files["changed-parts-1.csv"]))
    expected = sorted(analysis.effects.table["log2_fold_change"])
    assert sorted(changes["log2 fold change"]) == pytest.approx(expected, rel=1e-12)
    assert set(changes["part"]) == {*NAMES, "'=1+1"} - {"=1+1"}


def test_a_spreadsheet_neither_runs_nor_converts_the_text_of_a_csv():
    guarded = ["=1+1", "@x", "-A", "+1", "007", "1.10", "1e5", "16:0", "1-2", "SEPT2", "TRUE"]
    plain = ['a, "b"', "Größe 中", "<b>A</b>", "3Tg", "two\nlines", "Marinobacter"]
    table = pd.DataFrame({"part": guarded + plain, "gap": "-0.50", "=x": "007", "se": -1.5})
    content = spreadsheet_csv(table)
    assert content.startswith(b"\xef\xbb\xbf")
    header, *rows = csv.reader(io.StringIO(content.decode("utf-8-sig")))
    assert header == ["part", "gap to the best", "'=x", "standard error"]
    assert [row[0] for row in rows] == [f"'{name}" for name in guarded] + plain
    assert rows[0][1:] == ["-0.50", "'007", "-1.5"]


def test_the_methods_name_and_cite_what_ran_and_nothing_else(analysis, page):
    paragraph, references = analysis.methods
    assert html.escape(paragraph) in page
    for words, author in (("Bayesian information criterion", "Chen"), ("log odds", "Smyth")):
        assert references[int(re.search(rf"{words} \[(\d+)\]", paragraph)[1]) - 1].startswith(
            author
        )
    assert "exact search" in paragraph
    assert "χ²" in paragraph
    assert not re.search("robust|Zeros|auto|“", paragraph)


def test_the_methods_name_a_users_plugins_and_the_test_that_stood_in(synthetic):
    class Strict(Bic):
        name = "strict"

    class Cited(Bic):
        in_words, citation = "a stricter criterion", "A source of its own."

    data = draw(synthetic, 6).assign(g=["a", "b"] * 3)
    options = {"group": "g", "test": "robust:replicates=19", "diagnostics": []}
    plain, cited = (ndd.analyze(data, criterion=c(), **options).methods for c in (Strict, Cited))
    assert "with the criterion “strict”. " in plain.paragraph
    assert "parametric bootstrap, on 19 replicates" in plain.paragraph
    assert "with a stricter criterion [3]" in cited.paragraph
    assert cited.references[2] == "A source of its own."


def test_findings_come_first(inputs):
    data = pd.read_csv(inputs / "clean.csv")
    data.loc[:3, "west"] = 0
    options = {"parts": "*", "zeros": "shrink", "diagnostics": [], "random_state": 77}
    page = ndd.analyze(data, **options).to_html()
    findings = page[: page.index("<nav>")]
    assert "replaced 4 zeros" in findings
    assert findings.index("replaced 4 zeros") < findings.index("<img")
    assert re.search(r">seed</td><td[^>]*>77</td>.*>numpy</td>", page, re.S)
    brief = ndd.analyze(inputs / "clean.csv", diagnostics=[], criterion="bic").summary()
    assert "uncertain: probability" in brief
    assert "move together" not in brief


class ThirdParty:
    name = "third-party"
    max_cells = 2000

    def diagnose(self, context):
        def figure(fig):
            fig.add_subplot().set_title(context.model.parts[0])

        return Diagnosis(
            pd.DataFrame({"rows": [len(context.data)]}), "Look <here>.", concern=True, draw=figure
        )


class Broken:
    def diagnose(self, context):
        raise KeyError("oops")


def test_third_party_diagnostics_appear_are_thinned_and_may_fail():
    data = ndd.example("synthetic").rename(columns={"X1": "$\\frac$"})
    with pytest.warns(ndd.NddWarning, match="Broken is left out"):
        result = ndd.analyze(data, diagnostics=[ThirdParty(), Broken()])
    page = result.to_html()
    order = "amiss: third party", "<img", "Look &lt;here&gt;. This used 400 of the 1,000 rows"
    assert page.index(order[0]) < page.index(order[1]) < page.index(order[2])
    assert "checked by the diagnostic “third-party”. " in result.methods.paragraph
    assert "$\\frac$" in figure_texts(page)[-1]
    assert "KeyError" in result.skipped["Broken"]


def test_the_recorded_seed_repeats_an_analysis():
    first = ndd.analyze(ndd.example("maze"), diagnostics="goodness-of-fit")
    again = ndd.analyze(
        ndd.example("maze"), diagnostics="goodness-of-fit", random_state=first.settings["seed"]
    )
    assert again.to_html() == first.to_html()


def test_figures_use_the_given_axes_or_make_their_own(analysis, monkeypatch):
    plt.close(plt.figure())  # loads the backend
    monkeypatch.setattr(plt, "show", lambda: pytest.fail("a figure called show"))
    before = dict(plt.rcParams)
    fit, validation = (
        analysis.fit,
        ndd.validate(analysis.fit, "monte-carlo:draws=100", reference="contour", points=3),
    )
    for function, source, keyword in (
        (ndd.plot.tree, analysis.search, "ax"),
        (ndd.plot.outliers, analysis.diagnoses["aitchison-distance"], "ax"),
        (ndd.plot.correlations, fit, "ax"),
        (ndd.plot.ternary, analysis.comparison, "ax"),
        (ndd.plot.groups, analysis.comparison, "ax"),
        (ndd.plot.marginals, fit, "fig"),
        (ndd.plot.qq, fit, "fig"),
        (ndd.plot.errors, validation, "fig"),
    ):
        figure = Figure((3, 3))
        given = figure if keyword == "fig" else figure.add_subplot()
        assert function(source, **{keyword: given}) is given
        assert list(figure.get_size_inches()) == [3, 3]
        own = function(source).get_figure(root=True)
        own.canvas.draw()
        plt.close(own)
    assert dict(plt.rcParams) == before


def test_figures_show_the_right_numbers(synthetic):
    fit = ndd.fit(draw(synthetic, 40), synthetic.tree)
    ax = ndd.plot.qq(fit, parts="X4", fig=Figure()).axes[0]
    line, points = ax.lines
    assert (line.get_slope(), line.get_xy1()) == (1, (0, 0))
    assert list(points.get_ydata()) == sorted(ndd.diagnose(fit).table["X4"])
    texts = {text.get_text() for text in ndd.plot.tree(synthetic, ax=Figure().add_subplot()).texts}
    assert {"α = 0.5", "α = 8", "Δ = +4", "Δ = −18", "X5"} <= texts
    ax = ndd.plot.ternary(fit, ["X1", ["X2", "X3"], "X4+X5"], ax=Figure().add_subplot())
    assert np.allclose(ax.lines[-2].get_ydata(), np.sqrt(0.75) * (fit.data["X4"] + fit.data["X5"]))


def test_figures_stay_small_on_many_parts_and_rows():
    model = random_model(40, np.random.default_rng(0))
    assert len(ndd.plot.marginals(ndd.fit(model.rvs(50, 0), model.tree), fig=Figure()).axes) == 12
    residuals = pd.DataFrame({"A": np.random.default_rng(0).normal(size=10**6)})
    shown = ndd.plot.qq(residuals, fig=Figure()).axes[0].lines[1].get_ydata()
    assert len(shown) <= 300
    assert (shown[0], shown[-1]) == (residuals["A"].min(), residuals["A"].max())


PROBE = """<meta charset="utf-8"><iframe src="report.html" width="{}" style="border: 0" onload="
const page = this.contentDocument, root = page.documentElement;
document.body.textContent = [
  'overflow ' + (root.scrollWidth - root.clientWidth),
  'scrolling ' + [...page.querySelectorAll('.table')].filter(
    table => table.scrollWidth > table.clientWidth).length,
  'images ' + [...page.images].filter(image => image.naturalWidth > 0).length,
  'markup ' + page.querySelectorAll('b').length,
  'typed ' + page.body.innerText.includes('<b>A</b>'),
].join()"></iframe>"""


@pytest.mark.parametrize("width", [375, 1280])
def test_in_a_browser_nothing_overflows_and_every_figure_loads(width, page, tmp_path):
    browser = next(
        filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
    )
    if browser is None:
        pytest.skip("no Chromium on the PATH")
    (tmp_path / "report.html").write_text(page, encoding="utf-8")
    (tmp_path / "probe.html").write_text(PROBE.format(width), encoding="utf-8")
    flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking"
    flags += " --disable-component-update --disable-sync --allow-file-access-from-files --dump-dom"
    flags += " --no-sandbox" * (hasattr(os, "geteuid") and os.geteuid() == 0)
    command = [
        browser,
        *flags.split(),
        f"--user-data-dir={tmp_path / 'profile'}",
        (tmp_path / "probe.html").as_uri(),
    ]
    result = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=120, check=True)
    assert "overflow 0,scrolling 0,images 10,markup 0,typed true" in result.stdout


def test_a_search_by_groups_proves_nothing_of_the_pooled_fit(analysis):
    assert (analysis.search.proven, analysis.fit.proven, analysis.fit.search) == (True, False, None)
