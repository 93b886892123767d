"""The commands that compute from a config: `run` and `spectrum`.

The pictures' libraries are imported late, since a run may need none.
"""

from pathlib import Path

import numpy as np
import xarray as xr

from spheretrans import config, runs, sweep
from spheretrans._util.errors import ComputationError, InputError, blaming
from spheretrans.cli._summary import cells, report_failures, summarize, summarize_sweep
from spheretrans.cli._terminal import figure, progress, show_table
from spheretrans.io import results
from spheretrans.methods import Interpolator


def run_command(
    path: Path,
    settings: config.Config,
    output: Path | None,
    workers: int | None,
    scheduler: str | None,
    force: bool,
) -> None:
    """Run the config that was read from `path` into a file, and report on it."""
    output = output or Path(settings.output.path or f"outputs/{path.stem}.nc")
    results.claim(output, [path, *(settings.sweep or settings).inputs()], force)
    picture = output.with_suffix(".png") if settings.output.plot else None
    if picture == output:
        raise InputError(f"{output}: the picture would overwrite the result. End its name in .nc.")
    if picture:
        results.claim(picture, [], force)
    with results.exclusive(output):
        store = results.Store(output)
        interpolator = None
        with blaming(path), progress() as report:
            if settings.sweep or scheduler:
                resources = sweep.Resources(workers, scheduler, store, report)
                sweep.run_sweep_to_file(settings, output, resources)
            else:
                interpolator = runs.run_to_file(settings, output, report, store)
        _report(output, picture, bool(settings.sweep), interpolator)


def _report(
    output: Path, picture: Path | None, swept: bool, interpolator: Interpolator | None
) -> None:
    with results.open_result(output) as result:
        if swept:
            summarize_sweep(result)
        else:
            summarize(result)
        print(f"Wrote {output}")
        if "status" in result and (result.status != "ok").all():
            raise ComputationError("No point of the sweep has a result.")
        if picture:
            from spheretrans import plotting

            plotting.save(plotting.overview(result, interpolator), picture)
            print(f"Wrote {picture}")


def spectrum_command(
    path: Path,
    changes: list[str],
    output: Path | None,
    workers: int | None,
    scheduler: str | None,
    modes: int | None,
    force: bool,
) -> None:
    """Print the figures of the spectrum, draw it, and write the eigenvalues."""
    from spheretrans import plotting
    from spheretrans._run import count_modes

    settings = config.load(path, changes)
    modes = count_modes(settings, modes)
    output = output or Path(f"outputs/{path.stem}_spectrum.nc")
    plotting.check_picture_path(output, (*plotting.STILLS, ".nc"))
    has_data = output.suffix.lower() == ".nc"
    picture = output.with_suffix(".png") if has_data else output
    maps = picture.with_stem(f"{picture.stem}_modes")
    inputs = [path, *(settings.sweep or settings).inputs()]
    for each in {output, picture, maps if modes else picture}:
        results.claim(each, inputs, force)

    with blaming(path), progress() as report:
        resources = sweep.Resources(workers, scheduler, None, report)
        spectrum = sweep.spectrum(settings, resources, modes)
    report_failures(spectrum)
    if "stable_step" not in spectrum:
        raise ComputationError("No point of the sweep has a spectrum.")
    _show_figures(spectrum)

    if has_data:
        results.write(spectrum, output)
        print(f"Wrote {output}")
    plotting.save(plotting.draw_spectrum(spectrum, _common_step(settings)), picture)
    print(f"Wrote {picture}")
    if modes:
        plotting.save(plotting.draw_modes(spectrum), maps)
        print(f"Wrote {maps}")


def _common_step(settings: config.Config) -> float | None:
    """The step that the user asked for, unless it differs between the points of a sweep."""
    points = settings.sweep.configs.values() if settings.sweep else [settings]
    steps = {point.time.asked_step() for point in points}
    return steps.pop() if len(steps) == 1 else None


def _show_figures(spectrum: xr.Dataset) -> None:
    names = results.swept(spectrum)
    rows = []
    for point, one in results.each_point(spectrum, names):
        growth = one.eigenvalue_real.max().item()
        modulus = np.hypot(one.eigenvalue_real, one.eigenvalue_imag).max().item()
        step = one.stable_step.item()
        rows.append([*cells(point), figure(growth), f"{modulus:.6g}", f"{step:.4g}"])
    headings = ["largest real part", "largest modulus", "longest stable RK4 step"]
    if spectrum.stable_step.units == "s":
        units = ["1/s", "1/s", "s"]
        headings = [f"{heading} ({unit})" for heading, unit in zip(headings, units, strict=True)]
    show_table([*names, *headings], rows)
