"""Make spheretrans/plotting/outlines.npz, which holds the coasts, the borders and the land.

    npm pack world-atlas@2.0.2 && tar xzf world-atlas-2.0.2.tgz
    python docs/tools/outlines.py package/countries-50m.json

The input is TopoJSON: a list of arcs, and shapes whose rings are lists of arcs. The output's form
is described in spheretrans/plotting/_outlines.py.
"""

import json
import sys
from collections import Counter
from pathlib import Path

import numpy as np

from spheretrans.plotting import _outlines as outlines


def rings_of(collection: dict) -> list[list[int]]:
    """Each as the numbers of its arcs. An arc that is run backward has the complement."""
    rings = []
    for shape in collection["geometries"]:
        polygons = shape["arcs"] if shape["type"] == "MultiPolygon" else [shape["arcs"]]
        rings += [ring for polygon in polygons for ring in polygon]
    return rings


def without_cuts(line: np.ndarray) -> list[np.ndarray]:
    """The parts of a line that do not run along the 180th meridian."""
    is_on_it = np.abs(line[:, 0] % 360 - 180) < 1e-3
    parts = np.split(line, np.flatnonzero(is_on_it[1:] & is_on_it[:-1]) + 1)
    return [part for part in parts if len(part) > 1]


def closed(ring: np.ndarray) -> np.ndarray:
    """Antarctica's goes round the sphere, and is closed through the pole."""
    if abs(ring[-1, 0] - ring[0, 0]) < 180:
        return ring
    return np.vstack([ring, [ring[-1, 0], -90], [ring[0, 0], -90], ring[0]])


def main(path: Path) -> None:
    """Write the file from that of the countries."""
    topology = json.loads(path.read_text("utf-8"))
    scale, shift = topology["transform"]["scale"], topology["transform"]["translate"]
    arcs = [np.cumsum(arc, axis=0) * scale + shift for arc in topology["arcs"]]

    shores = []
    for ring in rings_of(topology["objects"]["land"]):
        corners = np.vstack([arcs[arc] if arc >= 0 else arcs[~arc][::-1] for arc in ring])
        if corners[:, 1].max() > -89:  # one ring is the south pole itself
            shores.append(outlines.in_short_pieces(corners))
    countries = rings_of(topology["objects"]["countries"])
    uses = Counter(max(arc, ~arc) for ring in countries for arc in ring)
    borders = [outlines.in_short_pieces(arcs[arc]) for arc, count in uses.items() if count > 1]
    kinds = {
        "coasts": [part for shore in shores for part in without_cuts(shore)],
        "borders": borders,
        "land": sorted(map(closed, shores), key=lambda ring: -abs(outlines.signed_area(ring))),
    }

    arrays = {}
    for kind, lines in kinds.items():
        places = np.rint(np.vstack(lines).T / outlines.UNIT)
        arrays[f"{kind}_steps"] = np.diff(places, prepend=0).astype("<i4", order="C")
        arrays[f"{kind}_counts"] = np.array([len(line) for line in lines], "<i4")
    np.savez_compressed(Path(outlines.__file__).with_name("outlines.npz"), **arrays)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
