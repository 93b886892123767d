"""Node files. Users find `read` and `write` in `spheretrans.nodes`.

Reading has two steps. First the reader of the file's format finds the numbers, and what the file
calls them, and returns a `Table`. Then `_table` turns any table into unit vectors.

    _read       tells the format from the content, and calls one of the readers
    _text       text and CSV, with `_preamble` for what stands above the numbers, and `_fields`
                for lines and fields
    _numpy      NumPy's files
    _matlab     MATLAB's files up to version 7
    _netcdf     netCDF, and MATLAB's version 7.3
    _meshes     the netCDF files that hold a model's mesh
    _arrays     the search for nodes among the named arrays of any binary file
    _labels     what the labels of a table say together, and `_angles` for minutes and hemispheres
    _stations   named places in a text table, which `_text` reads as it does nodes
    _places     places that come from Python, in an array or a labelled table

What one label or one variable says is for `io/_coordinates.py`, which gridded data share.
"""

from spheretrans.io.nodes._places import as_places
from spheretrans.io.nodes._read import Mesh, describe_mesh, read
from spheretrans.io.nodes._stations import read_stations
from spheretrans.io.nodes._write import write

__all__ = ["Mesh", "as_places", "describe_mesh", "read", "read_stations", "write"]
