"""The commands and their options. Each imports its work late, so that `--help` is instant."""

import atexit
import contextlib
import gc
import os
import sys
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any, NoReturn

import typer

from spheretrans._util.errors import ComputationError, InputError
from spheretrans._util.files import named
from spheretrans._version import __version__

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)

ConfigFile = Annotated[
    Path, typer.Argument(metavar="CONFIG", parser=named, help="A TOML file; see `init`.")
]
ResultFile = Annotated[
    Path, typer.Argument(metavar="RESULT.nc", parser=named, help="A file that `run` wrote.")
]


Workers = Annotated[
    int | None,
    typer.Option(min=1, metavar="N", help="Points of a sweep at once. Default: one a core."),
]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Compute on this Dask scheduler's workers.")
]
Force = Annotated[bool, typer.Option("--force", help="Overwrite a file that is not ours.")]
Epsilon = Annotated[float | None, typer.Option(help="Pick this epsilon of a sweep.")]
KernelName = Annotated[str | None, typer.Option(help="Pick this kernel of a sweep.")]
At = Annotated[
    list[str] | None,
    typer.Option(
        "--at",
        metavar="NAME=VALUE",
        help="Pick a point of a sweep, as in time_steps=40. Repeatable.",
    ),
]
Settings = Annotated[
    list[str] | None,
    typer.Option(
        "--set", metavar="KEY=VALUE", help="Change a key, as in method.epsilon=0.1. Repeatable."
    ),
]


def _output(description: str) -> Any:
    return typer.Option("--output", "-o", metavar="FILE", parser=named, help=description)


def _version(asked: bool) -> None:
    if asked:
        print(f"spheretrans {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Tracer transport on the sphere with radial basis functions."""


@app.command()
def run(
    config: ConfigFile,
    output: Annotated[Path | None, _output("The result. Default: outputs/<config name>.nc")] = None,
    changes: Settings = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    force: Force = False,
) -> None:
    """Run a config or its sweep, print the errors, and write the result."""
    from spheretrans.config import load

    # This comes before the slow imports, so that a mistake shows at once.
    settings = load(config, changes or ())
    with contextlib.nullcontext() if scheduler else _without_dask():
        from spheretrans.cli._run import run_command

        run_command(config, settings, output, workers, scheduler, force)


@app.command()
def plot(
    result: ResultFile,
    output: Annotated[
        Path | None,
        _output("A png, pdf or svg; or an animated gif or mp4. Default: a png beside the result."),
    ] = None,
    field: Annotated[
        str | None,
        typer.Option(
            help="error, tracer, exact, column, deposit, footprint or stations. Default: all that "
            "are known. Or nodes, for their dots alone, or spacing."
        ),
    ] = None,
    time: Annotated[
        list[str] | None,
        typer.Option(
            help='A saved time, such as 10, "6 days" or a date. Default: the last. Several, with '
            "commas or by repeating the option, give a panel each; so do levels and tracers."
        ),
    ] = None,
    level: Annotated[
        list[str] | None,
        typer.Option(
            metavar="PRESSURE", help='The level nearest to this, as "500 hPa". Default: the column.'
        ),
    ] = None,
    section: Annotated[
        str | None,
        typer.Option(
            metavar="LON,LAT,LON,LAT",
            help="Draw a vertical section through two or more places; or zonal, the zonal mean.",
        ),
    ] = None,
    projection: Annotated[
        str | None,
        typer.Option(
            help="robinson, mollweide, equal-earth, plate-carree, orthographic, stereographic, "
            "lambert, north-pole or south-pole. Default: robinson, or what suits the region."
        ),
    ] = None,
    region: Annotated[
        str | None, typer.Option(metavar="W,E,S,N", help="Show this part, such as -60,40,30,80.")
    ] = None,
    log: Annotated[
        bool | None,
        typer.Option(
            "--log/--no-log",
            help="Use a logarithmic colour scale. Default: for footprints and point sources.",
        ),
    ] = None,
    limits: Annotated[
        str | None, typer.Option(metavar="LOW,HIGH", help="The ends of the colour scale.")
    ] = None,
    cmap: Annotated[str | None, typer.Option(help="A Matplotlib colour map.")] = None,
    wind: Annotated[str | None, typer.Option(help="Draw it as arrows or streamlines.")] = None,
    nodes: Annotated[bool, typer.Option("--nodes", help="Mark the nodes with dots.")] = False,
    coastlines: Annotated[
        bool | None,
        typer.Option("--coastlines/--no-coastlines", help="Default: for a wind from a file."),
    ] = None,
    center: Annotated[
        str | None, typer.Option(metavar="LON,LAT", help="The middle of the map.")
    ] = None,
    borders: Annotated[bool, typer.Option("--borders", help="Draw those of countries.")] = False,
    land: Annotated[bool, typer.Option("--land", help="Tint the land.")] = False,
    labels: Annotated[
        bool, typer.Option("--labels/--no-labels", help="Of the graticule and the stations.")
    ] = True,
    contours: Annotated[
        str | None,
        typer.Option(metavar="N|A,B,...", help="Colour in about N bands, or between these values."),
    ] = None,
    title: Annotated[str | None, typer.Option(help="Your own caption.")] = None,
    no_title: Annotated[bool, typer.Option("--no-title", help="Leave it out.")] = False,
    colorbar: Annotated[str | None, typer.Option(help="Your own label of the colour bar.")] = None,
    no_colorbar: Annotated[bool, typer.Option("--no-colorbar", help="Leave the bar out.")] = False,
    size: Annotated[
        str | None, typer.Option(metavar="WIDTH,HEIGHT", help="Of the figure, in inches.")
    ] = None,
    dpi: Annotated[
        float | None, typer.Option(help="Dots per inch, also of the shading in a pdf or svg.")
    ] = None,
    history: Annotated[
        bool, typer.Option("--history", help="Draw the range, mass and error against time.")
    ] = False,
    against: Annotated[
        str | None, typer.Option(help="Draw the error against time, or a dimension of the sweep.")
    ] = None,
    norm: Annotated[
        str | None, typer.Option(help="Of that error: max, l1, l2, linf, dense or estimate.")
    ] = None,
    epsilon: Epsilon = None,
    kernel: KernelName = None,
    count: Annotated[int | None, typer.Option(help="Pick this node count of a sweep.")] = None,
    at: At = None,
    species: Annotated[
        list[str] | None, typer.Option(help="Pick this tracer. Default: the first.")
    ] = None,
    diagnostic: Annotated[str | None, typer.Option(help="Draw filaments or mixing.")] = None,
    force: Force = False,
) -> None:
    """Draw maps or sections of a run, or the error curves of a sweep."""
    from spheretrans.cli._results import plot_command
    from spheretrans.io.results import with_picks

    picks = with_picks({"epsilon": epsilon, "kernel": kernel, "count": count}, at or ())
    maps = {
        "species": species,
        "level": level,
        "section": section,
        "projection": projection,
        "region": region,
        "log": log,
        "limits": limits,
        "cmap": cmap,
        "wind": wind,
        "coastlines": coastlines,
        "nodes": nodes,
        "center": center,
        "borders": borders,
        "land": land,
        "labels": labels,
        "contours": contours,
        "title": False if no_title else title,
        "colorbar": False if no_colorbar else colorbar,
        "size": size,
        "dpi": dpi,
    }
    stills = {
        "time": time,
        "history": history,
        "against": against,
        "norm": norm,
        "diagnostic": diagnostic,
    }
    plot_command(result, output, field, picks, maps, stills, force)


@app.command()
def spectrum(
    config: ConfigFile,
    output: Annotated[
        Path | None,
        _output("A picture; or a netCDF file, with a png beside it. Default: in outputs/."),
    ] = None,
    changes: Settings = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    modes: Annotated[
        int | None,
        typer.Option(
            min=0, max=24, help="Map so many dominant eigenvectors. Default: 4 if the shape varies."
        ),
    ] = None,
    force: Force = False,
) -> None:
    """Show the eigenvalues of a config's operator, and its longest stable RK4 step."""
    from spheretrans.cli._run import spectrum_command

    spectrum_command(config, changes or [], output, workers, scheduler, modes, force)


@app.command()
def regrid(
    result: ResultFile,
    resolution: Annotated[float, typer.Option(metavar="DEGREES", help="The spacing of the grid.")],
    output: Annotated[Path, _output("The netCDF file to write.")],
    epsilon: Epsilon = None,
    kernel: KernelName = None,
    at: At = None,
    force: Force = False,
) -> None:
    """Put the fields on a latitude-longitude grid, for ncview, Panoply and CDO."""
    from spheretrans.cli._results import regrid_command
    from spheretrans.io.results import with_picks

    picks = with_picks({"epsilon": epsilon, "kernel": kernel}, at or ())
    regrid_command(result, resolution, output, picks, force)


@app.command()
def nodes(
    kind: Annotated[
        str,
        typer.Argument(
            help="minimal-energy, maximal-determinant, refined, fibonacci, icosahedral or random."
        ),
    ],
    count: Annotated[int, typer.Argument(help="How many nodes.")],
    output: Annotated[Path | None, _output("Write the nodes: txt, csv, npy, mat or nc.")] = None,
    seed: Annotated[int, typer.Option(help="Picks one of the many sets of a kind.")] = 0,
    center: Annotated[
        list[str] | None,
        typer.Option(metavar="LON,LAT", help="Of a refined patch, in degrees. Repeat for several."),
    ] = None,
    radius: Annotated[
        float | None, typer.Option(help="Of the refined patches, in radians.")
    ] = None,
    density_ratio: Annotated[
        float | None, typer.Option(help="Of nodes inside the refined patches to those outside.")
    ] = None,
    force: Force = False,
) -> None:
    """Make a node set and print its quality."""
    from spheretrans.cli._nodes import nodes_command

    keys = {
        "kind": kind,
        "count": count,
        "seed": seed,
        "radius": radius,
        "density_ratio": density_ratio,
    }
    nodes_command(keys, center or [], output, force)


@app.command()
def inspect(
    paths: Annotated[
        list[str],
        typer.Argument(metavar="FILE...", help="netCDF, GRIB or Zarr: a wind, a tracer or a mesh."),
    ],
    output: Annotated[Path | None, _output("Also write the config to this file.")] = None,
    force: Force = False,
    levels: Annotated[
        bool, typer.Option("--levels", help="Propose a run in three dimensions.")
    ] = False,
) -> None:
    """Show what data files hold, and print a config that runs on them."""
    from spheretrans.cli._configs import inspect_command

    inspect_command(paths, output, force, levels)


@app.command()
def init(
    example: Annotated[str | None, typer.Argument(help="Leave out to list them.")] = None,
    output: Annotated[Path | None, _output("Default: <example>.toml")] = None,
    force: Force = False,
) -> None:
    """List the example configs, or write one out."""
    from spheretrans.cli._configs import init_command

    init_command(example, output, force)


def main() -> None:
    """Run the command line: exit status 2 for bad input, 1 for a computation that failed."""
    # Collections, in the imports and at exit, would add much to a short run.
    gc.set_threshold(50_000, 10, 100)
    atexit.register(gc.freeze)
    warnings.showwarning = lambda message, *_, **__: print(f"Warning: {message}", file=sys.stderr)
    os.environ.setdefault("DASK_LOGGING__DISTRIBUTED", "critical")  # its errors are raised too
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        app(prog_name="spheretrans")
    except InputError as error:
        _fail(str(error), 2)
    except (ComputationError, OSError) as error:
        _fail(str(error), 1)
    except MemoryError:
        _fail("Out of memory. Use fewer nodes, or close other programs.", 1)


def _fail(message: str, status: int) -> NoReturn:
    print(f"Error: {message}", file=sys.stderr)
    sys.exit(status)


@contextlib.contextmanager
def _without_dask() -> Iterator[None]:
    """Hide Dask, for a run that has no scheduler.

    If Dask is installed, xarray imports it and its cluster package merely to learn that the arrays
    are not Dask's. That takes 0.6 s. Nothing is hidden from a process that has xarray already.
    """
    if "dask" in sys.modules or "xarray" in sys.modules:
        yield
        return
    sys.modules["dask"] = None  # type: ignore[assignment]  # importing it then fails
    try:
        yield
    finally:
        del sys.modules["dask"]
