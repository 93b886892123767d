"""A result as a user gives it: a path or a Dataset, with its times in any form.

Within the package, the times of a result with units are days from its start.
"""

import contextlib
import os
import reprlib
from collections.abc import Iterator
from typing import Any, TypeAlias

import cftime
import numpy as np
import xarray as xr

from spheretrans._util import files
from spheretrans._util.errors import InputError, blaming
from spheretrans._util.units import DAY
from spheretrans.io.results._format import TIMES
from spheretrans.io.results._netcdf import open_result
from spheretrans.io.results._select import elapsed, has_dates

ResultSource: TypeAlias = xr.Dataset | str | os.PathLike[str]


@contextlib.contextmanager
def given_result(source: ResultSource) -> Iterator[xr.Dataset]:
    """The result, as `open_result` gives it. An error within the block names its file."""
    if isinstance(source, xr.Dataset):
        if "spheretrans_format" not in source.attrs or "config" not in source.attrs:
            raise InputError(
                "The Dataset lacks the attributes of a result. Give one from st.run, or put them "
                "back with dataset.assign_attrs(result.attrs)."
            )
        yield _in_days(source)
    elif isinstance(source, str | os.PathLike):
        path = files.named(source)
        with open_result(path) as result, blaming(path):
            yield result
    elif isinstance(source, xr.DataArray):
        raise InputError("A result is a whole Dataset, not one of its variables. Give the Dataset.")
    else:
        raise InputError(f"A result is a Dataset or a path, not {reprlib.repr(source)}.")


def date_at(result: xr.Dataset, days: float) -> Any:
    """The date, to the second, so many days after the start of a result whose times have units."""
    unit = f"seconds since {result.attrs['start_date']}"
    return cftime.num2date(round(days * DAY), unit, result.attrs["calendar"])


def _in_days(result: xr.Dataset) -> xr.Dataset:
    for name in TIMES:
        if not has_dates(result) or name not in result.coords:
            continue
        times = result[name]
        if times.dtype.kind in "MmO":
            days = [elapsed(result, each) for each in times.values.ravel()]
            result = result.assign_coords({name: (times.dims, np.reshape(days, times.shape))})
        elif times.attrs.get("units", "").startswith("s"):
            result = result.assign_coords({name: (times.dims, times.values / DAY)})
    return result
