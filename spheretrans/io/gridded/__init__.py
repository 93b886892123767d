"""Users' own winds and tracers, from netCDF, GRIB, Zarr and xarray objects.

The modules, from the file to the run:

    formats     any format as plain variables, and their missing values
    _axes       which coordinates are the longitude, latitude, time and level
    _mapping    whether a grid is rotated or projected, where that puts it, and its prime meridian
    _positions  where the values lie, on a grid or a mesh
    _times      a time coordinate as seconds, with `_calendars` for its dates
    _select     the value of a coordinate that the config asks for
    _piece      one variable of one file, narrowed to horizontal fields
    _find       the pieces, in all the files, of the variable that is meant
    _timeline   their fields in order of time, with gaps and overlaps found, or repeated
    _layout     the positions as a grid, a regional `_sheet` of curved rows, or `_scattered` points
    _fields     reads a field, and treats its missing values
    _columns    a variable on all its pressure levels
    _isentropic a field on a surface of potential temperature, from pressure levels
    _directions whether u and v point east and north, or along the grid
    _component  u, v or omega, in SI units
    _resample   staggered and scattered winds on one grid
    _regional   regional winds on a global grid, which `_surround` makes
    _profile    a field between its pressure levels
    _wind       `GriddedWind`, and `_tracer` with `GriddedField`
    _survey     what `spheretrans inspect` reports, and `_proposal` with the keys that it proposes
    _release    the plume that it proposes in a region or an ocean, and `_heights` with its levels
"""

from spheretrans.io.gridded._proposal import Proposal, propose
from spheretrans.io.gridded._survey import VariableGroup, survey
from spheretrans.io.gridded._tracer import GriddedField
from spheretrans.io.gridded._wind import GriddedWind
from spheretrans.io.gridded.formats import open_sources

__all__ = [
    "GriddedField",
    "GriddedWind",
    "Proposal",
    "VariableGroup",
    "open_sources",
    "propose",
    "survey",
]
