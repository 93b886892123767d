"""Natural Earth's coasts, borders and land, as finely as a map needs them.

They come from outlines.npz, since cartopy would download its own and a compute node may have no
network. outlines-LICENSE.txt has their source, and docs/tools/outlines.py makes the file. For each
kind it holds the number of points of each line, and the steps in longitude and latitude from each
point to the next. Longitudes go on past 180 degrees, so that no line jumps.
"""

from functools import cache
from importlib import resources

import numpy as np
from PIL import Image, ImageDraw

from spheretrans._util.types import Array
from spheretrans.plotting._style import Region
from spheretrans.plotting._view import LONGEST_PIECE

UNIT = 0.01  # degrees, of the file's whole numbers
_LEAST_PIECES = 3  # an island with a shorter coast would be a speck
_MOST_CELLS = 3000  # along a side of the raster of the land


def lines(kind: str, region: Region, piece: float) -> tuple[Array, Array]:
    """Longitudes and latitudes of the "coasts" or "borders" near a region, with NaN between lines.

    They are thinned to pieces of about that many degrees.
    """
    (lon, lat), counts = _stored(kind)
    ends = np.cumsum(counts) - 1
    starts = ends - counts + 1
    lengths = np.hypot(np.diff(lon, prepend=0), np.diff(lat, prepend=0))
    along = np.cumsum(lengths) / piece
    is_kept = np.diff(np.floor(along), prepend=0) > 0
    is_kept[starts] = is_kept[ends] = True
    if kind == "coasts":
        is_kept &= np.repeat(along[ends] - along[starts] > _LEAST_PIECES, counts)
    kept = np.flatnonzero(is_kept)
    lon, lat, line = lon[kept], lat[kept], np.searchsorted(ends, kept)

    spare = LONGEST_PIECE + piece
    is_near = (lon - region.west + spare) % 360 <= region.east - region.west + 2 * spare
    is_near &= (region.south - spare <= lat) & (lat <= region.north + spare)
    near = np.flatnonzero(is_near)
    gaps = np.flatnonzero((np.diff(near) > 1) | (np.diff(line[near]) > 0)) + 1
    return np.insert(lon[near], gaps, np.nan), np.insert(lat[near], gaps, np.nan)


def is_land(lon: Array, lat: Array, region: Region, cell: float) -> Array:
    """For places in a region, from a raster whose cells are about that many degrees wide."""
    corner = np.array([region.west, region.south])
    spans = np.array([region.east, region.north]) - corner
    cells = np.minimum(np.ceil(spans / cell), _MOST_CELLS).astype(int)
    raster = Image.new("1", tuple(cells.tolist()))
    pen = ImageDraw.Draw(raster)
    places, counts = _stored("land")
    for ring in np.split(places.T, np.cumsum(counts)[:-1]):  # the largest comes first
        area = signed_area(ring)  # a lake's is positive
        if abs(area) < cell**2 / 2:
            continue
        first = np.ceil((region.west - ring[:, 0].max()) / 360)
        last = np.floor((region.east - ring[:, 0].min()) / 360)
        for turns in np.arange(first, last + 1):
            corners = (ring - corner + np.array([360 * turns, 0])) / spans * cells
            pen.polygon(corners.ravel().tolist(), fill=int(area < 0))
    offsets = np.column_stack([(lon - region.west) % 360, lat - region.south])
    columns, rows = np.clip(offsets / spans * cells, 0, cells - 1).astype(int).T
    return np.asarray(raster)[rows, columns]


def signed_area(ring: Array) -> float:
    """In square degrees, and positive if the ring runs anticlockwise."""
    lon, lat = ring.T
    return float(lon[:-1] @ lat[1:] - lon[1:] @ lat[:-1]) / 2


def in_short_pieces(corners: Array) -> Array:
    """Shape (points, 2): a line in longitude and latitude, fine enough for any projection."""
    corners = np.column_stack([np.unwrap(corners[:, 0], period=360), corners[:, 1]])
    lengths = np.abs(np.diff(corners, axis=0)).max(axis=1)
    at_corners = np.append(0, np.cumsum(np.ceil(lengths / LONGEST_PIECE)))
    every_piece = np.arange(at_corners[-1] + 1)
    return np.column_stack([np.interp(every_piece, at_corners, each) for each in corners.T])


@cache
def _stored(kind: str) -> tuple[Array, Array]:
    """The points of all the lines, of shape (2, points), and how many each line has."""
    with resources.files(__package__).joinpath("outlines.npz").open("rb") as file:
        arrays = np.load(file)
        return UNIT * np.cumsum(arrays[f"{kind}_steps"], axis=1), arrays[f"{kind}_counts"]
