"""The report's markup, without a browser."""

import numpy as np
import pytest
from lxml import html

from pysim.results.plots import Axes, Plot, Series
from pysim.results.report import write_report
from pysim.results.verdict import Check, Quantity, Verdict
from tests.pysim.results.report.samples import hinged_scene

PASSED, FAILED, UNMADE = Check("a", np.True_), Check("b", np.False_), Check("c", None)


def page(folder, verdict, **options):
    write_report(folder / "report.html", title="run", verdict=verdict, **options)
    return html.parse(folder / "report.html").getroot()


def texts(root, class_name):
    return [" ".join(found.text_content().split()) for found in root.find_class(class_name)]


@pytest.mark.parametrize(
    ("checks", "warnings", "partial", "badge"),
    [
        ([PASSED, UNMADE], [], None, "All checks passed"),
        ([PASSED, FAILED], ["w"], "Ctrl-C", "1 of 2 checks failed"),
        ([PASSED], ["w"], None, "See the warning"),
        ([PASSED], [], "Ctrl-C", "Partial result"),
        ([UNMADE], [], None, "Finished"),
    ],
)
def test_badge_never_flatters(tmp_path, checks, warnings, partial, badge):
    root = page(tmp_path, Verdict("h", checks=checks, warnings=warnings, partial=partial))
    assert texts(root, "badge") == [badge]
    assert ("Stopped early. Ctrl-C" in texts(root, "warning")) == (partial is not None)


def test_cards_with_and_without_truth(tmp_path):
    quantities = [
        Quantity("mass", np.float64(7936.12), "kg", sigma=2.03, truth=7928),
        Quantity("logged", 3.14159, "m", sigma=0.02),
        Quantity("inertia", "unobservable", "kg m2", sigma=np.inf, truth=12),
        Quantity("diverged", np.nan, sigma=np.nan, truth=1),
    ]
    root = page(tmp_path, Verdict("h", quantities=quantities))
    assert texts(root, "value")[:3] == ["7936.1", "3.142", "unobservable"]
    assert texts(root, "truth")[0].startswith("truth 7928.0, error 8.1 (4.0")
    assert len(root.find_class("gauge")) == len(root.find_class("outside")) == 1


def test_many_quantities_all_appear_in_a_table(tmp_path):
    quantities = [Quantity(f"p{n}", n + 0.5) for n in range(30)]
    rows = page(tmp_path, Verdict("h", quantities=quantities)).findall(".//tbody/tr")
    assert [[cell.text for cell in row] for row in rows] == [[f"p{n}", f"{n}.5"] for n in range(30)]


def test_a_long_run_makes_a_small_page(tmp_path):
    time = np.arange(300_000.0)
    noise = np.random.default_rng(0).normal(size=time.size)
    panels = [Axes("y", [Series("y", time, noise + n, sigma=1)]) for n in range(5)]
    plots, scene = [Plot("p", "P", panels)], hinged_scene(frames=50_000)
    root = page(tmp_path, Verdict("h"), plots=plots, scene=scene)
    assert len(root.get_element_by_id("plot-data").text) < 600_000
    assert len(root.get_element_by_id("scene-data").text) < 2_000_000


def test_a_scene_without_a_sound_frame_is_left_out(tmp_path):
    scene = hinged_scene()
    scene.rotations[:] = np.nan
    assert page(tmp_path, Verdict("h"), scene=scene).get_element_by_id("scene", None) is None
