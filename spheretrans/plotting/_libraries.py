"""The first imports of Matplotlib and cartopy, which some environments would make fail.

Matplotlib fails if MPLBACKEND names a backend that it does not know. cartopy fails if there is no
home folder, where Matplotlib falls back on a temporary one by itself.
"""

import atexit
import contextlib
import os
import shutil
import sys
import tempfile
from pathlib import Path

from spheretrans._util import platforms


def import_matplotlib() -> None:
    """Import Matplotlib, and heed MPLBACKEND as it would itself, unless that is an error.

    A notebook hands the variable on to commands that run in other environments.
    """
    if "matplotlib" in sys.modules or not os.environ.get("MPLBACKEND"):
        return
    backend = os.environ.pop("MPLBACKEND")
    try:
        import matplotlib
    finally:
        os.environ["MPLBACKEND"] = backend
    with contextlib.suppress(ValueError):
        matplotlib.rcParams["backend"] = backend


def prepare_cartopy() -> None:
    """Give cartopy a temporary folder for its data, if it has none that it can use.

    cartopy picks its folder as it is imported, and fails then if no home is known. So in that case
    it is imported here, with a stand-in for the home.
    """
    if "cartopy" in sys.modules:
        return
    data_home = Path(os.environ.get("XDG_DATA_HOME") or os.path.expanduser("~/.local/share"))
    data_folder = data_home / "cartopy"
    is_usable = data_home.is_absolute() and (os.path.isdir(data_folder) or _can_make(data_folder))
    if is_usable and platforms.home_is_known():
        return

    stand_in = tempfile.mkdtemp(prefix="spheretrans-")
    atexit.register(shutil.rmtree, stand_in, ignore_errors=True)
    home_variable = "USERPROFILE" if sys.platform == "win32" else "HOME"
    is_lent = not platforms.home_is_known()
    if is_lent:
        os.environ[home_variable] = stand_in
    try:
        import cartopy
    finally:
        if is_lent:
            del os.environ[home_variable]
    if not is_usable:
        cartopy.config["data_dir"] = Path(stand_in)


def _can_make(folder: Path) -> bool:
    nearest = next((each for each in folder.parents if os.path.exists(each)), folder)
    return os.path.isdir(nearest) and os.access(nearest, os.W_OK)
