import base64
import io
from html.parser import HTMLParser

import numpy as np
import pytest
from matplotlib import colormaps
from matplotlib.image import imread

from controller.designs import load_scenario, make_design
from controller.reports.coverage import plot_coverage
from controller.reports.design import report_files
from tests.controller.designs.files import ANGLES, METRES, write_scenario

MARKUP = r"<script>alert(1)</script> $\frac$ 駐車場"


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.links, self.text = set(), [], ""
        self.feed(html)

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        self.links += [value for name, value in attrs if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("text", "coverage"), [(ANGLES, "pattern"), (METRES, "floor")], ids=["angles", "metres"]
)
def test_the_report_stands_alone_and_keeps_names_as_text(tmp_path, text, coverage):
    text = f"name = '{MARKUP}'\n" + text.replace('"Lobby"', f"'{MARKUP[-20:]}'")
    path = write_scenario(tmp_path, text + "[tolerance]\nphase_rms_deg = 5")
    design = make_design(load_scenario(path), "unused")
    files = report_files(design)
    page = Page(files.pop("report.html"))
    assert set(files) == {f"{coverage}.png", "cuts.png", "phases.png"}
    embedded = [
        base64.b64decode(link.removeprefix("data:image/png;base64,")) for link in page.links
    ]
    assert sorted(embedded) == sorted(files.values())
    assert "script" not in page.tags
    assert MARKUP in page.text
    for figure in (
        design.power_dbm or design.score.gain_db,
        design.score.gap_db,
        design.spread.gap_db,
    ):
        assert f"{figure:.2f}".replace("-", "−") in page.text
    assert all(warning in page.text for warning in design.warnings)


def test_maps_side_by_side_share_one_scale(tmp_path):
    scenario = load_scenario(write_scenario(tmp_path))
    weights = make_design(scenario, "beam", method="focused").weights
    image = imread(io.BytesIO(plot_coverage(scenario, {"Before": weights / 10, "After": weights})))
    bright = np.abs(image - colormaps["magma"](0.9)).max(axis=-1) < 0.05
    left, right = np.array_split(bright[:, : int(0.85 * bright.shape[1])], 2, axis=1)
    assert left.sum() < 20
    assert right.sum() > 500
