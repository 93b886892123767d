"""A run as an animated gif, or as an MP4 film through ffmpeg."""

import os
import shutil
import subprocess
import tempfile
import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import Colormap
from PIL import Image
from scipy.spatial import KDTree

from spheretrans._util import files
from spheretrans._util.errors import ComputationError, InputError
from spheretrans._util.progress import reporting
from spheretrans._util.types import Array, Progress
from spheretrans.io import results
from spheretrans.plotting._compose import one_tracer, picked
from spheretrans.plotting._figure import FILMS, check_picture_path
from spheretrans.plotting._maps import Maps
from spheretrans.plotting._sections import Sections
from spheretrans.plotting._style import checked_style
from spheretrans.plotting._trajectories import checked_trajectories

_MOST_FRAMES = 300
_DPI = 110
_FILM_DPI = 150
_MARKS = 24  # of a gif's colours, for what the scales lack, such as sources and trajectories
_UNLIKE = 20  # of 255, by which such a colour differs from all the others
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
    center: Sequence[float] | str | None = None,
    borders: bool = False,
    land: bool = False,
    labels: bool = True,
    contours: int | Sequence[float] | str | None = None,
    title: str | bool | None = None,
    colorbar: str | bool | None = None,
    size: Sequence[float] | str | None = None,
    dpi: float | None = None,
    trajectories: xr.Dataset | None = None,
    progress: bool | Progress = False,
) -> None:
    """Write an animation, with a map or a section for each saved time, on one colour scale.

    Parameters
    ----------
    result
        A Dataset from `run`, `regrid` or `xarray.open_dataset`, or the path of one.
    path
        The file to write, whose name ends in ``.gif``, or in ``.mp4`` if ffmpeg is installed. One
        that is there is replaced.
    field, species, level, section, at
        As for `plot`.
    projection, region, log, limits, cmap, wind, coastlines, nodes
        As for `plot`.
    center, borders, land, labels, contours, title, colorbar, size, dpi, trajectories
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
    if isinstance(field, xr.DataArray):
        raise InputError(
            "An animation takes the name of a field. Give result.assign(tracer=array)."
        )
    style = checked_style(
        field,
        projection,
        region,
        log,
        limits,
        cmap,
        wind,
        coastlines,
        nodes,
        section,
        center=center,
        borders=borders,
        land=land,
        labels=labels,
        contours=contours,
        title=title,
        colorbar=colorbar,
        size=size,
        dpi=dpi,
    )
    if style.field == "stations":
        raise InputError("An animation shows maps. Draw the stations' series as a still.")
    if not isinstance(path, str | os.PathLike):
        raise InputError(f'path must be that of a file such as "run.gif", not {path!r:.80}.')
    path = files.named(path)
    check_picture_path(path, FILMS)
    is_gif = path.suffix.lower() == ".gif"
    if not (is_gif or shutil.which("ffmpeg")):
        raise InputError(f"{path}: an MP4 needs the program ffmpeg. Install it, or write a gif.")
    if any(isinstance(each, list | tuple | np.ndarray) for each in (species, level)):
        raise InputError("An animation shows one tracer and one level. Pick one, or draw a still.")
    paths = checked_trajectories(trajectories, style)
    style = replace(style, dpi=style.dpi or (_DPI if is_gif else _FILM_DPI))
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
        picture = Sections([run], style) if style.section else Maps([run], style, paths=paths)
        picture.figure.set_dpi(style.dpi)
        frames = _frames(picture, run.sizes["time"], report)
        pause = int(np.clip(_LENGTH / run.sizes["time"], *_PAUSES))
        if is_gif:
            _write_gif(frames, picture, pause, path)
        else:
            _write_mp4(frames, pause, path)


def _frames(maps: Maps | Sections, count: int, progress: Progress) -> Iterator[Image.Image]:
    canvas = FigureCanvasAgg(maps.figure)
    for index in range(count):
        if index:
            maps.show(index)
        canvas.draw()
        maps.figure.set_layout_engine("none")  # or the maps would shift with the title
        yield Image.fromarray(np.asarray(canvas.buffer_rgba())[..., :3].copy())
        progress("Frames", index + 1, count)


def _write_gif(
    frames: Iterator[Image.Image], maps: Maps | Sections, pause: int, path: Path
) -> None:
    first = next(frames)
    palette = _palette(maps, first)
    first, *rest = (
        frame.quantize(palette=palette, dither=Image.Dither.NONE)
        for frame in chain([first], frames)
    )
    with files.atomic(path) as scratch:
        first.save(
            scratch,
            "GIF",
            save_all=True,
            append_images=rest,
            duration=pause,
            loop=0,
            comment=files.SIGNATURE,
        )


def _write_mp4(frames: Iterator[Image.Image], pause: int, path: Path) -> None:
    """In the colours and the even sizes that all players take."""
    with tempfile.TemporaryDirectory() as folder, files.atomic(path) as scratch:
        for index, frame in enumerate(frames):
            frame.save(Path(folder, f"{index}.png"), compress_level=1)
        command = ["ffmpeg", "-nostdin", "-y", "-v", "error", "-framerate", f"1000/{pause}"]
        command += ["-i", "%d.png", "-vf", "pad=ceil(iw/2)*2:ceil(ih/2)*2:color=white"]
        command += ["-pix_fmt", "yuv420p", "-movflags", "+faststart", "-f", "mp4"]
        command += ["-metadata", f"comment={files.SIGNATURE}", f"file:{Path(scratch).absolute()}"]
        done = subprocess.run(command, cwd=folder, capture_output=True, check=False)
        if done.returncode:
            reason = done.stderr.decode(errors="replace").strip()[-300:]
            raise ComputationError(f"ffmpeg could not write {path}: {reason} Write a gif.")


def _palette(maps: Maps | Sections, first: Image.Image) -> Image.Image:
    """The same colours for all frames, so that nothing flickers."""
    cmaps: list[Colormap] = []
    for scale in maps.scales.values():
        if scale.cmap not in cmaps:
            cmaps.append(scale.cmap)
    colours = [colormaps["gray_r"](np.linspace(0, 1, _GREYS))]
    for cmap in cmaps:
        extremes = np.array([cmap.get_under(), cmap.get_over(), cmap.get_bad()])
        beneath_a_line = (1 - _LINE_COVER) * extremes + _LINE_COVER * np.array(_LINE_COLOUR)
        shades = (256 - _GREYS - _MARKS) // len(cmaps) - 2 * len(extremes)
        colours += [extremes, beneath_a_line, cmap(np.linspace(0, 1, shades))]
    rgb, opacity = np.hsplit(np.vstack(colours), [3])
    background = np.array(maps.figure.get_facecolor()[:3])
    seen = np.round(255 * (opacity * rgb + (1 - opacity) * background))
    palette = Image.new("P", (1, 1))
    palette.putpalette(_with_marks(seen, first).astype(np.uint8).tobytes())
    return palette


def _with_marks(colours: Array, frame: Image.Image) -> Array:
    """The colours, and those of the frame that are least like them."""
    present = np.array([colour for _, colour in frame.getcolors(frame.width * frame.height) or []])
    misses = KDTree(colours).query(present)[0]
    for _ in range(_MARKS):
        if misses.max() < _UNLIKE:
            break
        colours = np.vstack([colours, present[misses.argmax()]])
        misses = np.minimum(misses, np.linalg.norm(present - colours[-1], axis=1))
    return colours
