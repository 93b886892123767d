"""Pictures of results. Nothing here needs a display, or touches pyplot's state.

_plot, _animation                  the public functions, which choose a kind of picture
_compose                           the maps, sections and series that make up one figure
_maps, _globe                      a figure of maps, as a `_style.MapStyle` asks, and one map in it
_layout                            where the maps stand, and how large they are
_sections, _slices                 a figure of vertical sections, and the values in one
_fields, _levels                   the fields that either shows; a level or the column, for a map
_panels                            what each panel shows, its title, and its place
_interpolant                       a run's own interpolant, at the pixels of a map
_own, _trajectories                a DataArray or paths in place of a result; the lines of paths
_view, _projections                a projection and the part of it that is seen
_whereabouts                       where the tracer is, for a view to face it
_geography, _outlines              the frame, the coasts, the borders and the land
_shading, _bars                    from the values of a field to colours, and the key to those
_graticule, _wind, _captions       what is drawn over and around a map
_places, _names                    the marks of sources, stations and a receptor, and their names
_diagnostics, _curves, _spectrum   the pictures that are not maps, with `_stations`
_figure, _libraries                what all figures share, and the first imports
"""

from spheretrans.plotting._libraries import import_matplotlib, prepare_cartopy

import_matplotlib()
prepare_cartopy()

from spheretrans.plotting._animation import animate  # noqa: E402
from spheretrans.plotting._curves import draw_curves  # noqa: E402
from spheretrans.plotting._figure import FILMS, STILLS, check_picture_path, save  # noqa: E402
from spheretrans.plotting._plot import overview, plot  # noqa: E402
from spheretrans.plotting._spectrum import draw_modes, draw_spectrum  # noqa: E402

__all__ = [
    "FILMS",
    "STILLS",
    "animate",
    "check_picture_path",
    "draw_curves",
    "draw_modes",
    "draw_spectrum",
    "overview",
    "plot",
    "save",
]
