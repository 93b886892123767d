"""A run as an animated gif."""

import os
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import Colormap
from PIL import Image

from spheretrans._util import files
from spheretrans._util.errors import InputError
from spheretrans._util.progress import reporting
from spheretrans._util.types import Progress
from spheretrans.io import results
from spheretrans.plotting._figure import check_picture_path
from spheretrans.plotting._maps import Maps
from spheretrans.plotting._plot import one_tracer, picked
from spheretrans.plotting._sections import Sections
from spheretrans.plotting._style import checked_style

_MOST_FRAMES = 300
_DPI = 110
_GREYS = 34  # of a gif's 256 colours, for text and lines
_LINE_COLOUR = (0.3, 0.3, 0.3, 1.0)
_LINE_COVER = 0.25  # about so much of a pixel is under a thin line, such as a meridian
_LENGTH = 5000  # milliseconds, unless a frame would then be shown for a time outside the next range
_PAUSES = (40, 800)


def animate(
    result: results.ResultSource,
    path: str | os.PathLike[str],
    field: str | None = None,
    *,
    species: str | None = None,
    level: float | str | None = None,
    section: Any = None,
    at: Mapping[str, Any] | None = None,
    projection: str | None = None,
    region: Sequence[float] | str | None = None,
    log: bool | None = None,
    limits: Sequence[float] | str | None = None,
    cmap: str | Colormap | None = None,
    wind: str | bool | None = None,
    coastlines: bool | None = None,
    nodes: bool = False,
    progress: bool | Progress = False,
) -> None:
    """Write an animated gif, with a map or a section for each saved time, on one colour scale.

    Parameters
    ----------
    result
        A Dataset from `run`, `regrid` or `xarray.open_dataset`, or the path of one.
    path
        The file to write, whose name ends in ``.gif``. One that is there is replaced.
    field, species, level, section, at
        As for `plot`.
    projection, region, log, limits, cmap, wind, coastlines, nodes
        As for `plot`.
    progress
        As for `run`.

    Raises
    ------
    InputError
        If an option cannot be used, or the result does not hold what is asked for.

    Examples
    --------
    >>> import tempfile
    >>> import spheretrans as st
    >>> from PIL import Image
    >>> bell = {"kind": "gaussian-bell", "radius": 1.5}
    >>> result = st.run({"nodes": {"count": 100}, "initial": bell, "time": {"end": 1}})
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     st.animate(result, f"{folder}/bell.gif", region=(-30, 30, 0, 80))
    ...     with Image.open(f"{folder}/bell.gif") as gif:
    ...         print(gif.n_frames)
    2
    """
    style = checked_style(
        field, projection, region, log, limits, cmap, wind, coastlines, nodes, section
    )
    if style.field == "stations":
        raise InputError("A gif shows maps. Draw the stations' series as a still.")
    if not isinstance(path, str | os.PathLike):
        raise InputError(f'path must be that of a file such as "run.gif", not {path!r:.80}.')
    path = files.named(path)
    check_picture_path(path, (".gif",))
    files.check_writable(path)
    with results.given_result(result) as whole, reporting(progress) as report:
        run = one_tracer(picked(whole, at, species, level, style))
        if "time" not in run.dims:
            raise InputError("An animation shows every time. Do not pick one, or draw a still.")
        if run.sizes["time"] > _MOST_FRAMES:
            warnings.warn(
                f"Showing {_MOST_FRAMES} of the {run.sizes['time']:,} times.", stacklevel=2
            )
            run = results.thin(run, "time", _MOST_FRAMES)
        picture = Sections(run, style) if style.section else Maps(run, style)
        frames = _frames(picture, run.sizes["time"], report)
    with files.atomic(path) as scratch:
        frames[0].save(
            scratch,
            "GIF",
            save_all=True,
            append_images=frames[1:],
            duration=int(np.clip(_LENGTH / len(frames), *_PAUSES)),
            loop=0,
            comment=files.SIGNATURE,
        )


def _frames(maps: Maps | Sections, count: int, progress: Progress) -> list[Image.Image]:
    maps.figure.set_dpi(_DPI)
    canvas = FigureCanvasAgg(maps.figure)
    palette = _palette(maps)
    frames = []
    for index in range(count):
        maps.show(index)
        canvas.draw()
        maps.figure.set_layout_engine("none")  # or the maps would shift with the title
        picture = Image.fromarray(np.asarray(canvas.buffer_rgba())[..., :3].copy())
        frames.append(picture.quantize(palette=palette, dither=Image.Dither.NONE))
        progress("Frames", index + 1, count)
    return frames


def _palette(maps: Maps | Sections) -> Image.Image:
    """The same colours for all frames, so that nothing flickers."""
    cmaps: list[Colormap] = []
    for scale in maps.scales.values():
        if scale.cmap not in cmaps:
            cmaps.append(scale.cmap)
    colours = [colormaps["gray_r"](np.linspace(0, 1, _GREYS))]
    for cmap in cmaps:
        extremes = np.array([cmap.get_under(), cmap.get_over(), cmap.get_bad()])
        beneath_a_line = (1 - _LINE_COVER) * extremes + _LINE_COVER * np.array(_LINE_COLOUR)
        shades = (256 - _GREYS) // len(cmaps) - 2 * len(extremes)
        colours += [extremes, beneath_a_line, cmap(np.linspace(0, 1, shades))]
    rgb, opacity = np.hsplit(np.vstack(colours), [3])
    background = np.array(maps.figure.get_facecolor()[:3])
    seen = opacity * rgb + (1 - opacity) * background
    palette = Image.new("P", (1, 1))
    palette.putpalette((255 * seen).astype(np.uint8).tobytes())
    return palette
