"""Writing node files."""

import os
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from spheretrans._util import files, netcdf
from spheretrans._util.types import Array
from spheretrans.geometry import as_nodes, to_lonlat
from spheretrans.io.nodes._table import FORMAT, as_path
from spheretrans.nodes import areas


def write(path: str | os.PathLike[str], nodes: ArrayLike) -> None:
    """Write nodes so that `read` returns them bit for bit.

    Parameters
    ----------
    path
        The suffix picks the format: .csv, .npy, .npz, .mat, .nc, or else text. Text, CSV and netCDF
        also hold the area of each node's Voronoi cell, in steradians. A missing folder is made. An
        old file is replaced only once the new one is whole.
    nodes : array_like, shape (n, 3)
        Distinct points on the unit sphere.

    Raises
    ------
    InputError
        If the nodes are not distinct unit vectors, or the path cannot be written.

    See Also
    --------
    read

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import spheretrans as st
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "poles.csv")
    ...     st.nodes.write(path, [[0, 0, 1], [0, 0, -1]])
    ...     print(path.read_text(), end="")
    x,y,z,area
    0,0,1,6.2831853071795862
    0,0,-1,6.2831853071795862
    """
    path = as_path(path)
    nodes = as_nodes(nodes)
    files.check_writable(path)
    writer = _WRITERS.get(path.suffix.lower(), _write_text)
    with files.atomic(path) as scratch:
        writer(scratch, nodes)


def _write_text(path: Path, nodes: Array) -> None:
    header = f"# spheretrans nodes, format {FORMAT}\n# x y z area"
    _write_columns(path, nodes, header, number_format="% .16e", delimiter=" ")


def _write_csv(path: Path, nodes: Array) -> None:
    _write_columns(path, nodes, "x,y,z,area", number_format="%.17g", delimiter=",")


def _write_columns(
    path: Path, nodes: Array, header: str, number_format: str, delimiter: str
) -> None:
    """A double reads back bit for bit if the format has 17 significant digits."""
    rows = np.column_stack([nodes, areas(nodes)])
    with path.open("w", encoding="ascii", newline="\n") as file:
        np.savetxt(file, rows, number_format, delimiter, header=header, comments="")


def _write_npy(path: Path, nodes: Array) -> None:
    with path.open("wb") as file:
        np.save(file, nodes)


def _write_npz(path: Path, nodes: Array) -> None:
    with path.open("wb") as file:
        np.savez(file, nodes=nodes)


def _write_mat(path: Path, nodes: Array) -> None:
    from scipy.io import savemat

    with path.open("wb") as file:
        savemat(file, {"x": nodes})


def _write_netcdf(path: Path, nodes: Array) -> None:
    lon, lat = to_lonlat(nodes)
    on_unit_sphere = {
        "x": ("Cartesian x", nodes[:, 0]),
        "y": ("Cartesian y", nodes[:, 1]),
        "z": ("Cartesian z", nodes[:, 2]),
        "area": ("area of the Voronoi cell", areas(nodes)),
    }
    with netcdf.writing(path, "w") as file:
        file.setncatts(
            {
                "Conventions": "CF-1.8",
                "title": "Nodes on the sphere",
                "history": "Written by spheretrans",
                "spheretrans_format": np.int32(FORMAT),
            }
        )
        file.createDimension("node", len(nodes))
        _add_variable(file, "lon", lon, standard_name="longitude", units="degrees_east")
        _add_variable(file, "lat", lat, standard_name="latitude", units="degrees_north")
        for name, (meaning, values) in on_unit_sphere.items():
            long_name = f"{meaning} on the unit sphere"
            _add_variable(file, name, values, long_name=long_name, units="1", coordinates="lon lat")


def _add_variable(file: Any, name: str, values: Array, /, **attributes: str) -> None:
    variable = file.createVariable(name, "f8", ("node",))
    variable.setncatts(attributes)
    variable[:] = values


_WRITERS = {
    ".csv": _write_csv,
    ".npy": _write_npy,
    ".npz": _write_npz,
    ".mat": _write_mat,
    ".nc": _write_netcdf,
}
