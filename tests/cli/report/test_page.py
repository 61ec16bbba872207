"""What a reader sees of a report, and can do with it, in a real browser."""

from dataclasses import replace

import numpy as np
import pytest
from selenium.webdriver import ActionChains

from swellsmooth.report.figures import Band, Chart, Line, Panel, Timeline, axis, curve
from swellsmooth.report.page import Picture, write_page
from swellsmooth.report.run_report import write_run_report
from swellsmooth.report.tables import Headline, Table
from swellsmooth_hil import compare, simulate
from swellsmooth_offline import generated_sea
from swellsmooth_runtime import Plant
from swellsmooth_runtime.core.control.policy import affine_policy

MARKUP = '</script><!--"><a href="x">a</a><img src=x><b>&amp; %{x} $\\frac{$ 波'
PLOT = "document.querySelector('.plot')"


def drag(tab, start, end, panel="xy"):
    """Across the first figure, between two shares of its width."""
    area = tab.driver.find_element("css selector", f".nsewdrag[data-subplot={panel}]")
    left, right = (round((share - 0.5) * area.rect["width"]) for share in (start, end))
    moves = ActionChains(tab.driver, duration=0).move_to_element_with_offset(area, left, 0)
    moves.click_and_hold().move_by_offset(right - left, 0).release().perform()
    return area


def test_panels_zoom_and_pan_together_and_show_their_values(tab, tmp_path):
    sea = generated_sea(1000)
    comparison = compare(simulate(affine_policy(Plant(), 1e5, 7e5), sea), sea)
    write_run_report(path := tmp_path / "run.html", "Run", {"Policy": "p"}, [comparison])
    tab.open_report(path)
    assert tab.ask(f"{PLOT}.data[2].x.length") < len(sea) / 2

    area = drag(tab, 0.5, 0.55, "xy2")
    tab.wait(f"{PLOT}.data[2].x[0] > 400")
    trace = comparison.run.trace
    for index, values in (2, trace.p_grid_w), (4, trace.e_sto_j):
        steps = np.rint(np.multiply(tab.ask(f"{PLOT}.data[{index}].x"), 10)).astype(int)
        assert steps[[0, -1]] == pytest.approx([5000, 5500], abs=30)
        assert set(np.diff(steps)) == {1}
        assert tab.ask(f"{PLOT}.data[{index}].y") == pytest.approx(values[steps] / 1e6, abs=6e-4)

    def shown():  # Plotly drops a move that comes while it is still drawing.
        ActionChains(tab.driver, duration=0).move_to_element(area).move_by_offset(3, 0).perform()
        return tab.ask("[...document.querySelectorAll('.hoverlayer text')].map(e => e.textContent)")

    time, *lines = tab.until(shown)
    step = round(10 * float(time))
    values = [line.split()[-2:] for line in lines if line.startswith("This run")]
    assert [unit for _, unit in values] == ["MW", "MJ"]
    expected = trace.p_grid_w[step] / 1e6, trace.e_sto_j[step] / 1e6
    assert [float(value) for value, _ in values] == pytest.approx(expected, abs=6e-4)
    assert "Policy" in lines

    tab.ask("document.querySelector('.modebar-btn[data-title=Pan]').click()")
    drag(tab, 0.8, 0.2)
    tab.wait(f"{PLOT}.data[4].x[0] > 520")
    tab.ask("document.querySelector('.modebar-btn[data-title=Autoscale]').click()")
    tab.wait(f"{PLOT}.data[4].x[0] == 0 && {PLOT}.layout.xaxis.range[1] > 999")


def test_a_long_run_is_small_and_shows_one_sample_and_one_step(tab, tmp_path):
    """Noise does not compress, so this day is as large as one can be."""
    steps, at = 864_000, 612_345
    noise = np.random.default_rng(0).random((5, steps))
    noise[4, [at, at + 1000]] = 3, np.nan
    lines = [Line(str(rank), values, "#0072b2") for rank, values in enumerate(noise)]
    band = Band("Fault", np.arange(steps) == at, "#ff0000")
    picture = Picture(Timeline(0.1, [Panel("P", "W", lines)], [band]), "Day")
    write_page(path := tmp_path / "day.html", "Day", Headline(""), {}, [picture])
    assert 8e6 < path.stat().st_size < 10e6
    tab.open_report(path)
    x, y = (np.array(tab.ask(f"{PLOT}.data[4].{name}"), float) for name in "xy")
    assert (y.max(), x[y.argmax()]) == (pytest.approx(3), pytest.approx(at / 10, abs=60))
    assert len(x) < 4000
    assert tab.ask(f"{PLOT}.data[5].x.slice(0, 2)") == pytest.approx([at / 10] * 2, abs=1)
    assert "its least and its greatest" in tab.text("figcaption")


def test_names_stay_text_and_failures_come_first_in_red(tab, tmp_path):
    table = Table([MARKUP] * 2, [["sound", MARKUP], [MARKUP] * 2], MARKUP, [MARKUP], {1}, [MARKUP])
    panel = Panel(MARKUP, "W", [Line(MARKUP, np.ones(3), "#000")])
    timeline = Timeline(1, [panel], [Band(MARKUP, np.ones(3, bool), "#000")])
    chart = Chart([curve(MARKUP, [0], [0], "#000")], {"xaxis": axis(MARKUP), "showlegend": True})
    folded = Picture(chart, MARKUP, MARKUP, folded=True)
    parts = [table, replace(folded, figure=timeline, folded=False), folded]
    headline = Headline(MARKUP, False, [MARKUP])
    write_page(path := tmp_path / "page.html", MARKUP, headline, {MARKUP: MARKUP}, parts)
    tab.open_report(path)
    tab.ask("document.querySelector('summary').click()")
    tab.wait("document.querySelector('details .drawn')")

    assert tab.ask("document.querySelectorAll('a, b, img').length") == 0
    for selector in "title", "h1", "strong", "dd", "td", ".legendtext", ".y2tick", ".xtitle":
        texts = tab.ask(f"[...document.querySelectorAll('{selector}')].map(e => e.textContent)")
        assert MARKUP in texts, selector
    assert tab.text("tbody th") == MARKUP
    height = tab.ask(f"{PLOT}.offsetHeight")
    tab.ask(f"Plotly.Plots.resize({PLOT}).then(() => true)")  # As a change of the window does.
    assert tab.ask(f"{PLOT}.offsetHeight") == height > 200
    red = "rgb(179, 20, 12)"
    assert tab.ask("getComputedStyle(document.querySelector('tbody td')).color") == red
    assert tab.ask("getComputedStyle(document.querySelector('.headline')).backgroundColor") == red
