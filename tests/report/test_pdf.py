"""Figures at a journal's column width, as Poppler reads them."""

import re
import shutil
import subprocess
import zlib
from itertools import combinations

import numpy as np
import pandas as pd
import pytest

import ndd
from ndd.report import style

COLUMN = 89 / 25.4 * 72
NAMES = ["Faecalibacterium prausnitzii", r"Bacteroides $\nothing$ ovatus", "Dorea"]


def sizes_in(path):
    """The points of each font on the page, after the page's own scaling."""
    page = zlib.decompress(re.search(rb"stream\n(.*?)endstream", path.read_bytes(), re.S)[1])
    scale = float(re.search(rb"(\S+)\s+0\s+0\s+\1\s+0\s+0\s+cm", page)[1])
    return [scale * float(size) for size in re.findall(rb"(\S+)\s+Tf", page)]


def forest():
    counts = np.random.default_rng(0).poisson(200, (16, 3))
    data = pd.DataFrame(counts, columns=NAMES).assign(dose=["none", "low", "medium", "high"] * 4)
    return ndd.plot.effects(ndd.effects(data, "dose", parts=NAMES), fig=style.blank_figure())


def panels():
    figure, axes = style.panels(style.blank_figure(), NAMES)
    lines = [ax.plot(["antibiotic", "control"], [0, 1])[0] for ax in axes]
    style.legend(figure, lines, NAMES)
    figure.supxlabel("A caption of many words, " * 3, fontsize=9.5)
    return figure


@pytest.mark.parametrize("draw", [forest, panels])
def test_text_has_seven_points_and_is_whole_and_apart(draw, tmp_path):
    figure = draw()
    before = figure.get_figwidth(), figure.get_supxlabel()
    ndd.plot.save(figure, path := tmp_path / "figure.pdf")
    assert min(sizes_in(path)) == pytest.approx(7)
    assert (figure.get_figwidth(), figure.get_supxlabel()) == before
    if not shutil.which("pdftotext"):
        pytest.skip("needs Poppler")
    words = subprocess.check_output(["pdftotext", "-bbox", path, "-"], encoding="utf-8")
    corners = re.findall(r'xMin="(\S+)" yMin="(\S+)" xMax="(\S+)" yMax="(\S+)"', words)
    boxes = np.array(corners, float) + np.array([0, 1, 0, -1])  # less the space between lines
    assert 0 < boxes.min() < boxes[:, 2].max() < COLUMN
    assert not any(
        (a[:2] < b[2:]).all() and (b[:2] < a[2:]).all() for a, b in combinations(boxes, 2)
    )


def test_a_figure_that_cannot_fit_says_what_width_would_do(tmp_path):
    figure = style.Figure((5, 1))
    figure.text(0.5, 0.5, "m" * 38, ha="center", fontsize=8.5)
    with pytest.warns(ndd.NddWarning, match="too crowded for 89 mm") as issued:
        ndd.plot.save(figure, path := tmp_path / "figure.pdf")
    width = int(re.search(r"(\d+) mm wide", str(issued[0].message))[1])
    ndd.plot.save(figure, path, width=width)
    assert sizes_in(path) == pytest.approx([7])
