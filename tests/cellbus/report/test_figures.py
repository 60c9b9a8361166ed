import os
import subprocess
import sys
import threading
from pathlib import Path

import matplotlib
import pytest
from matplotlib import font_manager
from matplotlib.font_manager import FontProperties

from cellbus.report import fonts
from cellbus.report.figures import drawing, legend_above, literal
from tests.helpers import ROOT


def test_a_legend_shows_each_label_whole_and_inside_the_figure():
    labels = [f"game.handover_margin_db = 3, signalling.quantise_db = 0.5, {'x' * 70} = {at}" for at in range(9)]
    with drawing(Path("figure"), 4, 3) as figure:
        axes = figure.subplots()
        for label in labels:
            axes.plot([0, 1], label=literal(label))
        legend_above(figure, axes)
    (legend,) = figure.legends
    assert ["".join(text.get_text().split()) for text in legend.texts] == [it.replace(" ", "") for it in labels]
    figure.draw_without_rendering()
    assert all(figure.bbox.contains(*corner) for corner in legend.get_window_extent().corners())
    assert axes.get_window_extent().height > 2 * figure.dpi


def test_a_character_gets_a_font_that_has_it_or_is_spelled_out_with_a_note(caplog):
    fonts._say_once_that_a_font_is_missing.cache_clear()
    in_stix_only, in_no_font = "\u2316", "\U0010fffd"
    with drawing(Path("figure"), 2, 2) as figure:
        title = figure.suptitle(literal(in_stix_only + in_no_font))
    assert title.get_text() == in_stix_only + "<U+10FFFD>"
    files = [font_manager.findfont(FontProperties(family=[it])) for it in title.get_fontfamily()]
    usual, other = map(font_manager.get_font, files)
    assert (usual.get_char_index(0x2316), other.get_char_index(0x2316) > 0) == (0, True)
    assert "Install a font" in caplog.text


def test_drawing_from_two_threads_leaves_the_callers_style():
    before, second_is_in, first_is_out = dict(matplotlib.rcParams), threading.Event(), threading.Event()

    def draw_second():
        with drawing(Path("second"), 1, 1):
            second_is_in.set()
            first_is_out.wait()

    with drawing(Path("first"), 1, 1):
        (second := threading.Thread(target=draw_second)).start()
        overlapped = second_is_in.wait(0.2)
    first_is_out.set()
    second.join()
    assert (overlapped, dict(matplotlib.rcParams)) == (False, before)


@pytest.mark.parametrize(("backend", "check"), [("no_such_backend", ""), ("svg", "assert m.get_backend() == 'svg'")])
def test_an_inherited_backend_does_no_harm(backend, check):
    script = f"import os, cellbus.report, matplotlib as m; assert os.environ['MPLBACKEND'] == {backend!r}; {check}"
    environment = os.environ | {"MPLBACKEND": backend, "PYTHONPATH": str(ROOT)}
    subprocess.run([sys.executable, "-c", script], env=environment, check=True)
