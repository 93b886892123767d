"""What all figures share: their measures, their panels, and the way to a file or a notebook."""

import io
import math
from functools import partial
from pathlib import Path
from typing import Any

from matplotlib import rc_context, rcParams
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from spheretrans._util import files
from spheretrans._util.errors import InputError

POINTS_PER_INCH = 72
PAGE_WIDTH = 7.2  # inches, of a journal's page; a wider figure would be shrunk, and its text too
MOST_MARKERS = 30  # about; a line through more times has none
WIDE_RATIO = 30  # of the values along an axis, which calls for a logarithmic one
_PANELS_IN_A_ROW = 3

STILLS = (".png", ".pdf", ".svg")
FILMS = (".gif", ".mp4")
_DPI = 200
_TEXT_AS_TEXT: Any = {"pdf.fonttype": 42, "ps.fonttype": 42, "svg.fonttype": "none"}
_PNG_COMPRESSION = 3  # of 9. The usual 6 is slower, for a somewhat smaller file
_NOTEBOOK_DPI = 100


def require_axes(axes: list[Axes], panels: list[str]) -> None:
    """Refuse a user's axes unless there is one for each of these panels."""
    if len(axes) != len(panels):
        raise InputError(
            f"This picture needs {len(panels)} axes ({', '.join(panels)}), but ax holds "
            f"{len(axes)}. Give one for each, or leave out ax."
        )


def panel_grid(count: int) -> tuple[int, int]:
    """The rows and the columns in which to lay out so many panels."""
    columns = 2 if count == 4 else min(count, _PANELS_IN_A_ROW)
    return math.ceil(count / columns), columns


def check_picture_path(path: Path, suffixes: tuple[str, ...] = STILLS) -> None:
    """Refuse an unknown format, before anything is drawn."""
    if path.suffix.lower() not in suffixes:
        raise InputError(f"{path}: the suffix picks the format. Use one of {', '.join(suffixes)}.")


def save(figure: Figure, path: Path, dpi: float | None = None) -> None:
    """Write a figure in the format that the suffix names."""
    options: dict[str, Any] = {"format": path.suffix[1:].lower(), "dpi": dpi or _DPI}
    if options["format"] == "png":
        options["pil_kwargs"] = {"compress_level": _PNG_COMPRESSION}
    with files.atomic(path) as scratch:
        _savefig(figure, scratch, metadata={"Creator": files.SIGNATURE}, **options)


def handed_over(figure: Figure, dpi: float | None) -> Figure:
    """The same figure, whose `savefig` keeps text as text, and which a notebook shows.

    IPython by itself shows a figure only once pyplot has been used.
    """
    if dpi is None and rcParams["savefig.dpi"] == "figure":
        dpi = max(figure.dpi, _DPI)
    figure.savefig = partial(_savefig, figure, dpi=dpi)  # type: ignore[method-assign]
    figure._repr_png_ = partial(_png, figure)  # type: ignore[attr-defined]
    return figure


def _savefig(figure: Figure, fname: Any, **options: Any) -> None:
    with rc_context(_TEXT_AS_TEXT):  # Matplotlib has no argument for these
        Figure.savefig(figure, fname, **options)


def _png(figure: Figure) -> bytes:
    picture = io.BytesIO()
    figure.savefig(picture, format="png", dpi=_NOTEBOOK_DPI)
    return picture.getvalue()
