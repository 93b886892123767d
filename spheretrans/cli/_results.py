"""The commands that read a result: `plot` and `regrid`."""

import re
from collections.abc import Collection
from pathlib import Path
from typing import Any

from spheretrans import runs
from spheretrans._util import dates
from spheretrans._util.errors import InputError, blaming
from spheretrans.cli._terminal import progress
from spheretrans.io import results

_BETWEEN_DATES = r",(?!\s*\d{4}(?:[\s,]|$))"  # not that before the year of "Dec 2, 2025"


def plot_command(
    path: Path,
    output: Path | None,
    field: str | None,
    picks: dict[str, Any],
    maps: dict[str, Any],
    stills: dict[str, Any],
    force: bool,
) -> None:
    """Write a picture. `maps` are the options of any map, and `stills` those of stills alone."""
    from spheretrans import plotting  # which is slow to import, and of no use to `regrid`

    with results.given_result(path) as whole:
        output = output or path.with_suffix(".png")
        plotting.check_picture_path(output, (*plotting.STILLS, *plotting.FILMS))
        results.claim(output, [path], force)
        given = [name for name, value in stills.items() if value]
        if field and {"history", "against", "norm"} & set(given):
            raise InputError(f"--field draws a map, but --{given[-1]} draws curves. Choose one.")
        result = results.select(whole, picks, single=bool(field))
        names = result.species.values.ravel().tolist() if "species" in result.coords else []
        maps = maps | {"species": _listed(maps["species"], names), "level": _listed(maps["level"])}
        if output.suffix.lower() in plotting.STILLS:
            stills = stills | {"time": _listed(stills["time"])}
            figure = plotting.plot(result, field or "all", **maps, **stills)
            plotting.save(figure, output, maps["dpi"])
        elif given:
            raise InputError(
                f"An animation shows maps at every time. Leave out --{given[0]}, or write a png."
            )
        else:
            with progress() as report:
                plotting.animate(result, output, field or "all", **maps, progress=report)
    print(f"Wrote {output}")


def _listed(texts: list[str] | None, names: Collection[str] = ()) -> str | list[str] | None:
    """One value or more of a repeated option. Commas part them, except in `names` or a date."""
    values: list[str] = []
    for text in texts or []:
        parts = re.split(_BETWEEN_DATES if dates.is_date(text) else ",", text)
        values += [text] if text in names else [part.strip() for part in parts]
    return values[0] if len(values) == 1 else values or None


def regrid_command(
    path: Path, resolution: float, output: Path, picks: dict[str, Any], force: bool
) -> None:
    """Write one run of a result on a grid."""
    with results.open_result(path) as result:
        results.claim(output, [path], force)
        with blaming(path), progress() as report:
            runs.regrid_to_file(results.select(result, picks), resolution, output, report)
    print(f"Wrote {output}")
