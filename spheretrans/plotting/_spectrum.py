"""Eigenvalues: over RK4's stability region, or along a sweep."""

import math
from itertools import product

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from spheretrans.integrators import amplification
from spheretrans.io.results import describe, swept
from spheretrans.plotting._bars import add_colour_bar
from spheretrans.plotting._captions import AS_TEXT, sweep_words
from spheretrans.plotting._curves import LABELS, in_pairs, set_epsilon_scale, titled_panels
from spheretrans.plotting._figure import PAGE_WIDTH, POINTS_PER_INCH, require_axes
from spheretrans.plotting._globe import Globe
from spheretrans.plotting._layout import BESIDE_A_MAP
from spheretrans.plotting._shading import signed_scale
from spheretrans.plotting._style import MapStyle
from spheretrans.plotting._view import choose_view

_ROW_HEIGHT = 3.8  # inches; the region of stability is taller than it is wide


def draw_spectrum(
    spectrum: xr.Dataset, step: float | None = None, axes: list[Axes] | None = None
) -> Figure:
    """A panel for each run; or, for a sweep over epsilon, for each value of its other keys."""
    others = [name for name in swept(spectrum) if name != "epsilon"]
    places = list(product(*(range(spectrum.sizes[name]) for name in others)))
    if axes is None:
        _, axes = titled_panels(spectrum, len(places), _ROW_HEIGHT)
    require_axes(axes, ["spectrum"] * len(places))
    for panel, place in zip(axes, places, strict=True):
        one = spectrum.isel(dict(zip(others, place, strict=True)))
        point = describe({name: one[name].item() for name in others})
        panel.set_title(point, fontsize="medium", parse_math=False)
        if "epsilon" in one.dims:
            _against_epsilon(panel, one)
        else:
            _over_region(panel, one, step or one.stable_step.item())
    return axes[0].figure.figure


def draw_modes(spectrum: xr.Dataset) -> Figure:
    """Maps of the eigenvectors that grow fastest, over the nodes."""
    style = MapStyle(nodes=True)
    view = choose_view(style)
    scale = signed_scale(-1, 1, style)
    columns = min(spectrum.sizes["rank"], 2)
    rows = math.ceil(spectrum.sizes["rank"] / columns)
    width = PAGE_WIDTH / columns - BESIDE_A_MAP
    size = np.array([width, width / view.aspect])
    globe = Globe(spectrum, view, style, POINTS_PER_INCH * size)
    figure = Figure((PAGE_WIDTH, rows * (size[1] + 0.6) + 1.1), layout="constrained")
    panels = in_pairs(figure, spectrum.sizes["rank"], projection=view.projection)
    for index, shape in enumerate(spectrum.shapes.values):
        title = f"{spectrum.growth.values[index]:.3g} ± {spectrum.frequency.values[index]:.4g} i"
        image = globe.draw(panels[index], shape, scale, title)
    add_colour_bar(image, panels, scale, "real part, scaled to a peak of 1", globe.size)
    title = f"The modes that grow fastest, without stabilisation\n{sweep_words(spectrum)}"
    figure.suptitle(title.strip(), fontsize="medium", **AS_TEXT)
    return figure


def _against_epsilon(axes: Axes, spectrum: xr.Dataset) -> None:
    frequencies = spectrum.eigenvalue_imag.values
    epsilon = np.repeat(spectrum.epsilon.values, frequencies.shape[1])
    axes.plot(epsilon, frequencies.ravel(), "_", markersize=7, mew=0.6, rasterized=True)
    set_epsilon_scale(axes, spectrum.epsilon.values)
    axes.set(xlabel=LABELS["epsilon"], ylabel="imaginary part of the eigenvalues")


def _over_region(axes: Axes, spectrum: xr.Dataset, step: float) -> None:
    step = step if np.isfinite(step) else 1.0
    x, y = np.meshgrid(np.linspace(-3.2, 0.8, 201), np.linspace(-3.2, 3.2, 321))
    growth = np.abs(amplification(x + 1j * y))
    axes.contourf(x / step, y / step, growth, [0, 1], colors=["#dceaf5"])
    axes.contour(x / step, y / step, growth, [1], colors="C0", linewidths=0.8)
    axes.axvline(0, color="0.6", linewidth=0.5)
    axes.plot(
        spectrum.eigenvalue_real,
        spectrum.eigenvalue_imag,
        ".",
        color="C3",
        markersize=3,
        rasterized=True,
    )
    axes.set(xlabel="real part (growth rate)", ylabel="imaginary part (frequency)", aspect="equal")
    title = f"Eigenvalues, and where RK4\nis stable at step {step:.3g}"
    axes.set_title(f"{axes.get_title()}\n{title}".strip(), fontsize="medium")
