"""Every format of gridded data, read into the same plain `DataSource` and `Variable`.

    _open       expands patterns, tells the format from the content, and calls one of the readers
    _netcdf     netCDF, classic or on HDF5
    _grib       GRIB 1 and 2, with `_grib_header` for the level and the points of one message
    _xarray     xarray objects
    _zarr       Zarr stores, which xarray opens
    _variable   what all of them return
    _packing    from stored numbers to values, with NaN where one is missing

No file stays open between two reads, so nothing has to be closed.
"""

from spheretrans.io.gridded.formats._grib_header import LEVEL_KIND, SECOND_SURFACE
from spheretrans.io.gridded.formats._open import open_sources
from spheretrans.io.gridded.formats._variable import GROUP, DataSource, Index, Variable

__all__ = [
    "GROUP",
    "LEVEL_KIND",
    "SECOND_SURFACE",
    "DataSource",
    "Index",
    "Variable",
    "open_sources",
]
