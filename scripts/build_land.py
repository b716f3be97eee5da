"""Builds the map's coastlines from version 2.0.2 of the npm package world-atlas.

npm pack world-atlas@2.0.2
python scripts/build_land.py world-atlas-2.0.2.tgz
"""

import json
import sys
import tarfile
from pathlib import Path

import numpy as np

from station.orbit.ground_track import Line, area_within, unwrapped

TARGET = Path(__file__).resolve().parents[1] / "station" / "ui" / "tracking" / "data" / "land.json"


def rings(topology: dict) -> list[Line]:
    """Returns the rings of TopoJSON's land, turned round so that each has the land on its left."""
    scale, origin = topology["transform"]["scale"], topology["transform"]["translate"]
    arcs = [np.cumsum(each, axis=0) * scale + origin for each in topology["arcs"]]
    (land,) = topology["objects"]["land"]["geometries"]
    return [
        np.vstack([arcs[index] if index >= 0 else arcs[~index][::-1] for index in ring])[::-1]
        for polygon in land["arcs"]
        for ring in polygon
    ]


def build(package: Path) -> str:
    """Returns a JSON list of polygons, a line each, whose points are longitude and latitude."""
    with tarfile.open(package) as archive:
        topology = json.load(archive.extractfile("package/land-110m.json"))
    polygons = (area_within(unwrapped(each)).round(2).tolist() for each in rings(topology))
    return "[\n" + ",\n".join(json.dumps(each, separators=(",", ":")) for each in polygons) + "\n]\n"


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    TARGET.write_bytes(build(Path(sys.argv[1])).encode())
