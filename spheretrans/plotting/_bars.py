"""A colour bar under maps or sections, with ticks whose labels are true and do not touch."""

import math

import numpy as np
from matplotlib import rcParams
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colorbar import Colorbar
from matplotlib.colors import BoundaryNorm, LogNorm, SymLogNorm
from matplotlib.ticker import LogLocator, MaxNLocator, ScalarFormatter, StrMethodFormatter

from spheretrans._util.types import Array
from spheretrans.plotting._captions import AS_TEXT, text_width
from spheretrans.plotting._figure import POINTS_PER_INCH
from spheretrans.plotting._shading import Scale

# Lengths are in points.
KEY_HEIGHT = 20  # for the key to the arrows
_GAP = 11  # above the bar
_TEXT_LINE = 14
_NARROW = 200  # of maps whose colour bar needs all their width
_POWER_WIDTH = 30  # of a power of ten at the end of the bar
_POWER_HEIGHT = 17

_MOST_EDGES = 8  # of bands, that get a tick
_NEAR = 0.01  # of a band's width: by so much may the label of its edge be off


def add_colour_bar(
    image: ScalarMappable,
    under: list[Axes],
    scale: Scale,
    label: str,
    size: Array,
    has_key: bool = False,
    rows: int = 1,
) -> Colorbar:
    """One bar under so many `rows` of maps, each of that size, and under the key to any arrows."""
    figure = under[0].figure
    gap = _GAP + has_key * KEY_HEIGHT
    if figure.figure.get_layout_engine() is None:  # nothing else leaves room for the labels
        gap += _TEXT_LINE
    width = len(under) / rows * size[0]
    is_narrow = width < _NARROW
    shrink = 0.9 if is_narrow else 0.55
    bar = figure.colorbar(
        image,
        ax=under if len(under) > 1 else under[0],
        location="bottom",
        shrink=shrink,
        aspect=28,
        pad=min(gap / (rows * size[1]), 0.4),
        extend=scale.extend,
        panchor=(0.5, 1.0),  # with spare room above a map, the layout would misjudge its title
    )
    _set_ticks(bar, shrink * width, is_narrow)
    bar.set_label(label, **AS_TEXT)
    bar.ax.tick_params(labelsize="small")
    bar.ax.xaxis.get_offset_text().set_fontsize("small")
    room = POINTS_PER_INCH * bar.ax.get_window_extent().width / figure.dpi - 2 * _POWER_WIDTH
    reaches_ends = text_width(label, rcParams["font.size"]) > room
    if reaches_ends and _has_power(bar):  # which stands on the label's line
        bar.ax.xaxis.labelpad = _POWER_HEIGHT
    return bar


def _set_ticks(bar: Colorbar, length: float, is_narrow: bool) -> None:
    norm = bar.norm
    low, high = bar.mappable.get_clim()
    if isinstance(norm, BoundaryNorm):
        labels = _edge_labels(norm.boundaries)
        room = length / text_width(max(labels, key=len) + " ", rcParams["font.size"])
        stride = max(1 + len(labels) // _MOST_EDGES, math.ceil((len(labels) - 1) / room))
        bar.set_ticks(list(norm.boundaries[::stride]), labels=labels[::stride])
    elif isinstance(norm, SymLogNorm):
        if is_narrow:
            ticks = [tick for tick in bar.get_ticks() if 0 <= norm(tick) <= 1]
            bar.set_ticks(ticks[:: max(len(ticks) // 2, 1)])
    elif isinstance(norm, LogNorm):
        if high < 100 * low:  # Matplotlib's labels would overlap
            bar.set_ticks(MaxNLocator(4) if high < 10 * low else LogLocator(subs=(1, 3)))
            bar.formatter = StrMethodFormatter("{x:g}")
            bar.minorticks_off()
    else:
        bar.set_ticks(MaxNLocator(4 if is_narrow else 6, steps=[1, 2, 5, 10]))  # with short labels
        bar.formatter = ScalarFormatter(useMathText=True)
        bar.formatter.set_powerlimits((-3, 4))


def _edge_labels(edges: Array) -> list[str]:
    """With three digits, or as many more as tell the edges apart."""
    widths = np.diff(edges)
    allowed = _NEAR * np.minimum([widths[0], *widths], [*widths, widths[-1]])
    for digits in range(3, 17):
        labels = [f"{edge:.{digits}g}" for edge in edges]
        if (abs(np.array(labels, float) - edges) <= allowed).all():
            break
    return labels


def _has_power(bar: Colorbar) -> bool:
    """Whether the ticks share a power of ten, or an offset."""
    bar.formatter.set_locs(list(bar.get_ticks()))
    return bool(bar.formatter.get_offset())
