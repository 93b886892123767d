"""What is mapped but is no result: a user's DataArray, or trajectories. Each poses as a tracer."""

import warnings

import numpy as np
import xarray as xr
from scipy.spatial import KDTree

from spheretrans._util.errors import InputError
from spheretrans._util.types import Array
from spheretrans._util.units import hectopascals
from spheretrans.geometry import from_lonlat, to_lonlat
from spheretrans.io import results
from spheretrans.nodes import fibonacci
from spheretrans.plotting import _captions as captions
from spheretrans.plotting._panels import OWN_CAPTION, OWN_LABEL
from spheretrans.plotting._shading import node_spacings
from spheretrans.plotting._style import Region
from spheretrans.runs import nodes_inside, stored_table

_NO_METHOD = '[nodes]\n[method]\nkind = ""\n'  # the least of a config that a caption needs
_NO_RUN = _NO_METHOD + "[flow]\n"
_KEPT = ("area", "edge_lon", "edge_lat", "station_lon", "station_lat")
_PICKED = ("time", "species", "level", "height")
_PROBES = 50_000  # places at which to look for a gap in the nodes
_CELLS = 2000  # in which parcels are counted, to find the middle of a map
_WIDEST = 140  # degrees of longitude, of places that get a map of their own region
_MARGIN = 0.1  # of that region
_LEAST_MARGIN = 2.0  # degrees


def of_array(array: xr.DataArray, result: xr.Dataset | None = None) -> xr.Dataset:
    """A result whose tracer is the array, with the places and the config of any real one."""
    space = ["node"] if "node" in array.dims else ["lat", "lon"]
    if not ({"lon", "lat"} <= set(array.coords) and set(space) <= set(array.dims)):
        raise InputError("The DataArray is not on a result's nodes or grid. Keep lon and lat.")
    array = array.squeeze([name for name in array.dims if array.sizes[name] == 1])
    for name in array.dims:
        if name not in space and (name != "time" or result is None):
            raise InputError(
                f"The DataArray has the dimension {name}. Pick one with .sel, or reduce it, as "
                f'with .max("{name}").'
            )
    if array.dtype.kind not in "biuf" or not np.isfinite(array).any():
        raise InputError("The DataArray holds no real numbers. Give one that does.")
    label = _label(array, is_alone=result is None)
    own = array.astype(float).to_dataset(name="tracer")
    if result is None:
        own = own.drop_vars([name for name in own.coords if name not in ("lon", "lat")])
        if space == ["node"]:
            own = _with_gaps(own)
        attrs = {"config": _NO_RUN, "spheretrans_format": 1, OWN_CAPTION: _coordinates(array)}
        return own.assign_coords(time=0.0).assign_attrs(attrs | {OWN_LABEL: label})

    if not all(
        name in result and np.array_equal(own[name], result[name]) for name in ("lon", "lat")
    ):
        raise InputError("The DataArray is not on this result's nodes. Give its own result.")
    places = result.drop_vars(_PICKED, errors="ignore")  # the array has its own
    own = own.assign({name: places[name] for name in _KEPT if name in result})
    own.attrs = result.attrs | {OWN_LABEL: label}
    if "edge_lon" in result and space == ["node"]:
        own["tracer"] = own.tracer.where(xr.DataArray(nodes_inside(result), dims="node"))
    if "time" not in own.coords:
        level = hectopascals(own.level.item()) if "level" in own.coords else ""
        own.attrs[OWN_CAPTION] = captions.caption(result, level)
        own.coords["time"] = result.time.values.ravel()[-1]  # that of any wind
    with results.given_result(own) as in_days:
        return in_days


def _label(array: xr.DataArray, is_alone: bool) -> str:
    """That of its colour bar. Of an array alone, the caption names the tracer."""
    words = str(array.name or "value")
    if "species" in array.coords and not is_alone:
        species = str(array.species.item())
        words = species if words == "tracer" else f"{words} of {species}"
    units = array.attrs.get("units", "1")
    return captions.with_units(words, "" if units == "1" else str(units))


def _with_gaps(own: xr.Dataset) -> xr.Dataset:
    """With further nodes that have no value, where the user has dropped some.

    A place is in such a gap if it is farther from all nodes than the widest spacing among them.
    """
    tree = KDTree(from_lonlat(own.lon.values, own.lat.values))
    probes = fibonacci(_PROBES)
    is_in_gap = tree.query(probes)[0] > node_spacings(tree).max()
    lon, lat = to_lonlat(probes[is_in_gap])
    if not len(lon):
        return own
    warnings.warn(
        "The DataArray lacks some of the nodes, and the map fills the narrower gaps. For true "
        "edges, mask it with .where, and without drop=True.",
        stacklevel=2,
    )
    gaps = xr.Dataset(
        {"tracer": ("node", np.full(len(lon), np.nan))},
        {"lon": ("node", lon), "lat": ("node", lat)},
    )
    return xr.concat([own, gaps], "node")


def _coordinates(array: xr.DataArray) -> str:
    """The values that were picked, in words."""
    words = [str(array.species.item())] if "species" in array.coords else []
    if "level" in array.coords:
        words.append(hectopascals(array.level.item()))
    if "time" in array.coords and array.time.dtype.kind == "f":
        words.append(f"t = {array.time.item():.6g}")
    elif "time" in array.coords:
        words.append(array.time.dt.strftime("%Y-%m-%d %H:%M").item())
    return ", ".join(words)


def of_trajectories(paths: xr.Dataset) -> xr.Dataset:
    """A result whose tracer lies where the parcels are, so that a map turns to face them."""
    cells = fibonacci(_CELLS)
    visited = KDTree(cells).query(from_lonlat(*known_places(paths)))[1]
    lon, lat = to_lonlat(cells)
    count = paths.sizes.get("parcel", 1)
    caption = "1 trajectory" if count == 1 else f"{count:,} trajectories"
    own = xr.Dataset(
        {"tracer": ("node", np.bincount(visited, minlength=_CELLS).astype(float))},
        {"lon": ("node", lon), "lat": ("node", lat), "time": 0.0},
        {"config": _NO_RUN, "spheretrans_format": 1, OWN_LABEL: "", OWN_CAPTION: caption},
    )
    if "config" in paths.attrs and "flow" in stored_table(paths):
        own.attrs["config"] = _NO_METHOD + paths.attrs["config"]
    return own


def known_places(given: xr.Dataset) -> tuple[Array, Array]:
    """The longitudes and latitudes of parcels, or of a tracer's values."""
    lon, lat, values = xr.broadcast(given.lon, given.lat, given.get("tracer", given.lon))
    is_known = np.isfinite(values.values)
    return lon.values[is_known], lat.values[is_known]


def region_around(lon: Array, lat: Array) -> Region | None:
    """That of these places, with a margin; None if they need the whole sphere."""
    eastward = np.sort(lon % 360)
    gaps = np.diff(eastward, append=eastward[0] + 360)
    width = 360 - gaps.max()
    if width > _WIDEST:
        return None
    west = (eastward[gaps.argmax()] + gaps.max() + 180) % 360 - 180
    margin = max(_MARGIN * max(width, np.ptp(lat)), _LEAST_MARGIN)
    south, north = max(lat.min() - margin, -90), min(lat.max() + margin, 90)
    return Region(west - margin, west + width + margin, south, north)
