import re
import warnings

import matplotlib
import pytest
from matplotlib.font_manager import fontManager

from sdpdispatch.report.figures import image_of, new_figure
from sdpdispatch.report.fonts import IllegibleName

CHINESE = "三峡"
UNITS = f"unit,p_min,p_max,cost_lin\n{CHINESE},0,10,1\nΔέλτα,0,10,2\n"


@pytest.fixture(autouse=True)
def only_the_fonts_of_matplotlib(monkeypatch):
    own = [font for font in fontManager.ttflist if font.fname.startswith(matplotlib.get_data_path())]
    monkeypatch.setattr(fontManager, "ttflist", own)


def test_a_name_that_no_font_has_gets_one_note(cli, write, tmp_path):
    run = cli("solve", write(UNITS), "--demand", 15, "--plot", tmp_path / "units.png")
    assert run.code == 0
    assert run.err.count("note: the plot cannot show") == 1
    assert CHINESE in run.err
    assert "Δέλτα" not in run.err


def test_an_svg_file_leaves_such_a_name_to_the_viewer(cli, write, tmp_path):
    run = cli("solve", write(UNITS), "--demand", 15, "--plot", tmp_path / "units.svg")
    assert "cannot show" not in run.err
    assert re.search(f"<text [^>]*>unit {CHINESE}", (tmp_path / "units.svg").read_text(encoding="utf-8"))


def test_python_callers_are_warned_of_a_tick_label():
    figure, axes = new_figure()
    axes.bar([CHINESE], [1])
    with pytest.warns(IllegibleName, match=CHINESE):
        image_of(figure, "png")


def test_another_font_draws_what_the_usual_one_lacks():
    figure, axes = new_figure()
    axes.set_title("の")  # STIX has this one kana, and DejaVu Sans has none
    image_of(figure, "png")
    with warnings.catch_warnings():
        warnings.simplefilter("error")  # matplotlib's own, of a missing glyph
        figure.draw_without_rendering()
