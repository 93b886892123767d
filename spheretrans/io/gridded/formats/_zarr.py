"""Zarr stores, in version 2 or 3 of the format, with their groups.

A chunk that is absent reads as the array's `fill_value`, so that value marks what is missing. But
the default is 0, and by default a chunk that holds nothing else is left out. So 0 is a value in a
coordinate. In a field it is one too, with a warning, unless the field is packed.
"""

import dataclasses
import json
import re
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from spheretrans._util.errors import InputError
from spheretrans._util.types import Array
from spheretrans.io.gridded.formats._packing import OF_STORED, is_packed, numbers, with_mark
from spheretrans.io.gridded.formats._variable import DataSource, Key, Variable, grouped
from spheretrans.io.gridded.formats._xarray import variables_of

_PICKLE_CODEC = re.compile(r'"(numcodecs\.)?pickle"')
_CODECS = ("compressor", "filters", "codecs")
_NOT_WHOLE = "Give the folder of a whole dataset, as xarray writes it."


def zarr_sources(path: Path) -> list[DataSource]:
    """One source for each group. A group that cannot be read is left out, with a warning."""
    try:
        import zarr  # noqa: F401
    except ImportError:
        raise InputError(
            f"{path}: is a Zarr store, which needs an extra. Install it with: "
            'pip install "spheretrans[zarr]"'
        ) from None
    tree = {}
    attrs: dict[str, Any] = {}
    refusals = []
    for folder in _groups(path):
        group = "/" + "/".join(folder.relative_to(path).parts)
        try:
            data = _opened(folder)
        except InputError as error:
            refusals.append(error)
            continue
        attrs = data.attrs | attrs
        tree[group] = variables_of(data, str(path), group)
    if refusals and not ("/" in tree and any(tree.values())):
        raise refusals[0]
    for refusal in refusals:
        warnings.warn(f"{refusal} The other groups are read.", stacklevel=2)

    coordinates = {
        name.rpartition("/")[2]
        for variables in tree.values()
        for variable in variables.values()
        for name in (*variable.dims, *variable.text("coordinates").split())
    }
    for group, variables in tree.items():
        for name, variable in variables.items():
            folder = path / group.strip("/") / name
            variables[name] = _with_fill(variable, folder, is_coordinate=name in coordinates)
    return grouped(str(path), tree, attrs)


def _groups(folder: Path) -> Iterator[Path]:
    """The folder, and the groups within it. A link is not followed, since it could lead back."""
    yield folder
    for child in sorted(folder.glob("*/")):
        is_group = (child / ".zgroup").exists() or _metadata(child).get("node_type") == "group"
        if is_group and not child.is_symlink():
            yield from _groups(child)


def _metadata(folder: Path) -> dict[str, Any]:
    """Of an array, or of a group in version 3; empty for any other folder."""
    for file in (folder / "zarr.json", folder / ".zarray"):
        if file.is_file():
            try:
                return dict(json.loads(file.read_bytes()))
            except (OSError, ValueError, TypeError) as error:
                raise InputError(f"{file}: cannot be read ({error}). {_NOT_WHOLE}") from None
    return {}


def _store(folder: Path) -> Any:
    """A store takes the path as it is. From text, zarr would read "::" as a chain of protocols."""
    import zarr.storage

    local_store = getattr(zarr.storage, "LocalStore", None) or vars(zarr.storage)["DirectoryStore"]
    return local_store(folder)


def _opened(folder: Path) -> Any:
    """A group as a dataset that is not decoded."""
    import xarray as xr

    for array in folder.glob("*/"):
        if (array / "zarr.json").exists() and (array / ".zarray").exists():
            raise InputError(f"{array}: is in both versions of Zarr. Write the store anew.")
        metadata = _metadata(array)
        if _PICKLE_CODEC.search(json.dumps([metadata.get(key) for key in _CODECS])):
            raise InputError(
                f"{folder}: {array.name} is stored as a pickle, which could run any code. Write "
                "the store without it."
            )
    try:
        return xr.open_dataset(
            _store(folder), engine="zarr", decode_cf=False, cache=False, consolidated=False
        )
    except Exception as error:  # zarr and its codecs have no common class of errors
        raise InputError(
            f"{folder}: this Zarr store cannot be read ({error}). {_NOT_WHOLE}"
        ) from None


def _with_fill(variable: Variable, folder: Path, *, is_coordinate: bool) -> Variable:
    """The variable, with what its `fill_value` means."""
    metadata = _metadata(folder)
    if variable.dtype.kind not in "iuf" or metadata.get("fill_value") is None:
        return variable
    attrs = dict(variable.attrs)
    if metadata["fill_value"] != 0:
        return dataclasses.replace(
            variable, attrs=with_mark(attrs, numbers(metadata, "fill_value"))
        )
    if metadata["zarr_format"] == 3:
        return variable if is_coordinate else _heeding_absent_chunks(variable, folder, metadata)

    # In version 2, `fill_value` is also where xarray keeps a `_FillValue` that was meant.
    if is_packed(attrs) and not is_coordinate:
        return variable
    attrs.pop("_FillValue", None)

    def fetch(key: Key) -> Array:
        stored = variable.fetch(key)
        if not is_coordinate and 0 not in numbers(attrs, "missing_value") and not stored.all():
            _warn_of_zeros(f"{folder}: has the fill value 0, and holds zeros")
        return stored

    return dataclasses.replace(variable, attrs=attrs, fetch=fetch)


def _heeding_absent_chunks(variable: Variable, folder: Path, metadata: dict[str, Any]) -> Variable:
    """In version 3 with a fill value of 0. Where that stands for an offset, they are missing."""

    def absent(stored: Array, key: Key) -> Array:
        """With another fill value, just those places read otherwise."""
        import zarr.storage

        if stored.all():
            return np.zeros(stored.shape, bool)
        place = zarr.storage.StorePath(_store(folder))
        other = zarr.Array.from_dict(place, metadata | {"fill_value": 1})
        return (stored == 0) & (np.asarray(other[key]) != 0)

    def warning_fetch(key: Key) -> Array:
        stored = variable.fetch(key)
        if absent(stored, key).any():
            _warn_of_zeros(f"{folder}: has chunks that were never written")
        return stored

    def unpacking_fetch(key: Key) -> Array:
        stored = variable.fetch(key)
        return np.where(absent(stored, key), np.nan, variable.unpacked(stored))

    zero_means = variable.unpacked(np.zeros(1, variable.dtype))[0]
    if np.isnan(zero_means):
        return variable
    if zero_means == 0:
        return dataclasses.replace(variable, fetch=warning_fetch)
    attrs = {name: value for name, value in variable.attrs.items() if name not in OF_STORED}
    return dataclasses.replace(variable, dtype=np.dtype(float), attrs=attrs, fetch=unpacking_fetch)


def _warn_of_zeros(finding: str) -> None:
    warnings.warn(
        f"{finding}. They are taken as the value 0. If they are missing data, give the variable "
        "the attribute missing_value = 0.",
        stacklevel=2,
    )
