"""The tutorial's commands, as they stand in the page."""

import json
import re
import shutil

import numpy as np
import pytest
import shapely
from rigs import tutorial

pytest.importorskip("rclpy")


def wording(text):
    """Without the figures, which differ from run to run."""
    return " ".join(re.sub(r"\d[\d.,]*(e-?\d+)?", "N", text).split())


@pytest.mark.skipif(
    not shutil.which("uav-covert", path=tutorial.PATH), reason="no uav-covert on PATH"
)
@pytest.mark.long
def test_the_tutorial_flies_legally_down_into_the_u_and_prints_what_it_shows(tmp_path, config):
    for (_, shown), printed in zip(tutorial.steps(), tutorial.follow(tmp_path), strict=True):
        for line in shown:
            assert wording(line) in wording(printed)
    assert "exit status 1" in printed

    # Judged in the plan's own degrees, so that no conversion can hide a fault.
    polygons = json.loads((config / "courtyard.plan").read_text())["geoFence"]["polygons"]
    fence, zone = (shapely.Polygon(np.fliplr(each["polygon"])) for each in polygons)
    for name in ("plan", "flight"):
        features = json.loads((tmp_path / "out" / "tutorial" / f"{name}.geojson").read_text())
        track = shapely.geometry.shape(features["features"][0]["geometry"])
        centimetre = 1e-7
        assert fence.buffer(centimetre).contains(track)
        assert not zone.buffer(-centimetre).intersects(track)
        in_the_u = shapely.contains_xy(zone.convex_hull.buffer(-1e-4), *track.xy)
        assert in_the_u.sum() > 30
        assert min(features["features"][0]["properties"]["heights_m"]) < 20
