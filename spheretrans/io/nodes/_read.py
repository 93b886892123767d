"""Reading node files, whose format is told from their content."""

import contextlib
import os
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from spheretrans._util import files, netcdf
from spheretrans._util.errors import InputError
from spheretrans._util.types import Array
from spheretrans.io.nodes._matlab import HEADER_SIZE, mat_table
from spheretrans.io.nodes._netcdf import hdf5_mat_table, netcdf_mesh_table, netcdf_table
from spheretrans.io.nodes._numpy import is_npz, npy_table, npz_table
from spheretrans.io.nodes._table import SIZE_LIMIT, Table, as_path, to_nodes
from spheretrans.io.nodes._text import text_table

# How files begin.
_GRIB = b"GRIB"
_NUMPY = b"\x93NUMPY"
_ZIP = b"PK\x03\x04"  # which .npz, .xlsx and .ods are too
PACKED = (
    _ZIP,
    b"\x1f\x8b",  # gzip
    b"\xfd7zXZ",
    b"\xd0\xcf\x11\xe0",  # .xls
)
_HDF5_START_IN_MATLAB = 512


def read(path: str | os.PathLike[str]) -> Array:
    """Read the nodes in a file. Weights and other columns are ignored.

    Parameters
    ----------
    path
        A text, CSV, .npy, .npz, .mat or netCDF file; the content tells which. It holds x, y and z
        on a sphere of any radius, or longitude and latitude, which are in degrees unless the file
        says radians. The limit on size is 1 GB; in netCDF only the coordinates count towards it.

        It may also be a model's mesh. MPAS, ESMF, SCRIP and ICON meshes give the centres of their
        cells. Exodus and UGRID meshes, and ESMF meshes without centres, give the corners. A point
        that a mesh repeats, as at a pole, is taken once.

    Returns
    -------
    ndarray, shape (n, 3)
        Unit vectors, in the order of the file. Those that are stored as such keep their bits.

    Raises
    ------
    InputError
        If the file is missing or damaged, could be read in two ways, or, unless it is a mesh,
        holds a node twice.

    See Also
    --------
    write

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import spheretrans as st
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "sites.csv")
    ...     _ = path.write_text("name,lon,lat\\nGulf,0,0\\nPole,0,90\\n")
    ...     nodes = st.nodes.read(path)
    >>> nodes.round(12)
    array([[1., 0., 0.],
           [0., 0., 1.]])
    """
    return to_nodes(_read_table(as_path(path)))


@dataclass(frozen=True)
class Mesh:
    """What `read` finds in a model's mesh.

    Attributes
    ----------
    format
        "MPAS", "ESMF", "SCRIP", "ICON", "Exodus" or "UGRID".
    points
        Which points are the nodes: "cell centres" or "cell corners".
    count
        How many nodes `read` returns.
    """

    format: str
    points: str
    count: int


def describe_mesh(path: str | os.PathLike[str]) -> Mesh | None:
    """The mesh in a file; None for any path that is not a netCDF file with a model's mesh.

    Raises
    ------
    InputError
        If the file is damaged netCDF, or holds a mesh that `read` would refuse.
    """
    path = as_path(path)
    if not _first_bytes(path).startswith(netcdf.SIGNATURES):
        return None
    with _reporting_damage(path, "netCDF"):
        table = netcdf_mesh_table(path)
    if table is None or table.mesh is None:
        return None
    return Mesh(table.mesh.format, table.mesh.points, len(to_nodes(table)))


def _read_table(path: Path) -> Table:
    # A netCDF file may be huge for the sake of other variables, so it is never read whole.
    if _first_bytes(path).startswith(netcdf.SIGNATURES):
        with _reporting_damage(path, "netCDF"):
            return netcdf_table(path)
    data = files.read_bytes(path, SIZE_LIMIT)
    if data.startswith(_NUMPY):
        with _reporting_damage(path, "NumPy"):
            return npy_table(data, path)
    if data.startswith(_ZIP) and is_npz(data, path):
        with _reporting_damage(path, "NumPy"):
            return npz_table(data, path)
    if _is_matlab(data, path):
        with _reporting_damage(path, "MATLAB"):
            if data.startswith(netcdf.HDF5_SIGNATURE, _HDF5_START_IN_MATLAB):
                return hdf5_mat_table(path)
            return mat_table(data, path)
    if data.startswith(PACKED):
        raise InputError(
            f"{path}: is an archive or a workbook. Unpack it, or save the nodes as CSV or .npy."
        )
    if data.startswith(_GRIB) and b"\0" in data:
        raise InputError(
            f"{path}: is a GRIB file, which can give a wind or a tracer but no nodes. "
            "Give a mesh or a list of points, or generate the nodes."
        )
    return text_table(data, path)


def _is_matlab(data: bytes, path: Path) -> bool:
    # A title in a text file may begin with the word MATLAB too, but text holds no zero byte.
    if data.startswith(b"MATLAB") and b"\0" in data[:HEADER_SIZE]:
        return True
    # Version 4 has no signature. It begins with a small number of four bytes.
    return path.suffix.lower() == ".mat" and b"\0\0" in data[:4]


def _first_bytes(path: Path) -> bytes:
    """The first bytes of an ordinary file. A pipe is left alone, since it can be read only once."""
    with contextlib.suppress(OSError, ValueError):
        if path.is_file():
            with path.open("rb") as file:
                return file.read(8)
    return b""


@contextlib.contextmanager
def _reporting_damage(path: Path, kind: str) -> Iterator[None]:
    """The libraries for binary formats meet a damaged file with exceptions of every type."""
    try:
        # The filters of warnings belong to the process, so two threads must not swap them at once.
        with netcdf.LOCK, warnings.catch_warnings(action="ignore"):
            yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(
            f"{path}: cannot be read as a {kind} file ({str(error)[:200]}). "
            "It may be damaged or cut short: copy or save it again."
        ) from None
