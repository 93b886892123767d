"""A small map, and what can be read from one."""

import numpy as np
from matplotlib.figure import Figure

import spheretrans as st


def drawn(*arguments, **options):
    axes = Figure((3, 2.4)).add_subplot()
    st.plot(*arguments, ax=axes, dpi=40, **options)
    return axes


def pixels(axes):
    (image,) = axes.images
    values = image.get_array()
    west, east, south, north = image.get_extent()
    rows, columns = ((np.arange(count) + 0.5) / count for count in values.shape)
    lon, lat = np.meshgrid(west + (east - west) * columns, south + (north - south) * rows)
    return values.ravel(), np.column_stack([lon.ravel(), lat.ravel()])


def bar_labels(figure):
    return [axes.get_xlabel() for axes in figure.axes if axes.get_label() == "<colorbar>"]
