"""What the whole process shares is left as it was, even by several threads."""

import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import matplotlib as mpl
import pytest

import ndd
from ndd.errors import held_warnings, warn
from ndd.report import style


def test_a_figure_keeps_any_script_as_text_and_leaves_the_settings_and_filters():
    def shared():
        return {key: mpl.rcParams[key] for key in mpl.rcParams.find_all("svg|text")}, [
            *warnings.filters
        ]

    before = shared()
    figure = style.blank_figure()
    figure.add_subplot().set_title("水 maze")
    assert ">水 maze</text>" in style.render(figure, "svg").decode()
    assert shared() == before


def test_pages_made_in_threads_are_alike_and_leave_the_settings(inputs):
    analysis = ndd.analyze(inputs / "clean.csv", diagnostics=[])
    before = dict(mpl.rcParams.find_all("svg"))
    with ThreadPoolExecutor(3) as pool:
        pages = set(pool.map(lambda _: analysis.to_html(), range(3)))
    assert len(pages) == 1
    assert dict(mpl.rcParams.find_all("svg")) == before


def test_warnings_are_held_for_one_thread_and_one_block():
    other = threading.Thread(target=warn, args=["Another thread's."])
    with warnings.catch_warnings(record=True, action="always") as issued:
        with held_warnings() as outer:
            with held_warnings() as inner:
                warn("Inner.")
            other.start()
            other.join()
            warn("Outer.")
        with pytest.raises(KeyError), held_warnings():
            raise KeyError
        warn("After.")
    assert (inner, outer) == (["Inner."], ["Outer."])
    assert [str(warning.message) for warning in issued] == ["Another thread's.", "After."]
