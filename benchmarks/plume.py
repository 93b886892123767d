"""Error against time for a plume in a real wind, beside a scheme on ducc0's spherical harmonics.

usage: python benchmarks/plume.py WIND [--picture FILE] [--only adaptive even globe band source]

The plume is that of docs/tutorial-plume.md. WIND is a file with one global wind at 500 hPa, which
is held steady. The tutorial's picture has the GFS forecast `gfs.t12z.pgrbf120.2p5deg.grib2`, from
the folder `sampledata` of github.com/jswhit/pygrib. The peer is tuned for that file.

The contenders are adaptive nodes, even nodes, and the peer, `plume_baseline.py`: on the whole
`globe`, and on the `band` of latitudes that the plume reaches. Each gives the field at all 17 saved
times. The error is the relative l2 error of the interpolated field on day 4, against back
trajectories from 2 million points, of which 1% lie in the plume. The case `source` measures what a
source costs.

Each case runs in a process of its own. A time is the processor time of a whole run on one thread,
reading the wind included, with compiled code loaded. A short run is repeated, and the least counts.
"""

import argparse
import json
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import xarray as xr
from flow import in_process, six_hourly_wind

import spheretrans as st
from spheretrans import config
from spheretrans.config import build

BASELINE = Path(__file__).with_name("plume_baseline.py")
SETTINGS = {
    "adaptive": ("tolerance", (0.1, 0.03, 0.01)),
    "even": ("count", (40_000, 160_000, 640_000)),
    "globe": ("degree", (639, 1535, 2303)),
    "band": ("degree", (639, 1535, 2303, 3071)),
}
TARGET = 0.03  # the error at which times are compared
REFERENCE_POINTS = 2_000_000
SOURCE_NODES = 100_000
REPEATS = 3
TURNS = 2  # of the runs with and without a source
LONG_RUN = 10.0  # seconds: a run that takes longer is not repeated
BELL = {"kind": "gaussian-bell", "center": [-19.6, 63.6]}


def plume(wind: str, radius: str = "600 km") -> dict:
    """The config of the tutorial, without its nodes and its method."""
    return {
        "flow": {"path": wind, "level": "500 hPa", "divergence": "remove"},
        "initial": {"kind": "constant", "value": 0},
        "source": [BELL | {"radius": radius, "rate": "1 per hour", "end": "3 days"}],
        "decay": {"lifetime": "2 days"},
        "time": {"end": "4 days", "save_every": "6 h"},
    }


def even(count: float) -> dict:
    nodes = {"kind": "fibonacci", "count": int(count)}
    return {"nodes": nodes, "method": {"kind": "semi-lagrangian"}}


def adaptive(tolerance: float) -> dict:
    return {"nodes": {"kind": "adaptive", "tolerance": tolerance}}


def save_reference(wind: str, path: Path) -> None:
    """Write the plume on day 4, as back trajectories give it."""
    problem = build.discrete_problem(config.load(plume(wind) | even(REFERENCE_POINTS)))
    points = problem.domain.nodes
    tolerance = problem.flow.reference_tolerance
    values = problem.carried(points, problem.end, tolerance)
    np.savez(path, points=points, values=values[:, 0])


def timed(table: dict, warm_up: dict) -> tuple[float, xr.Dataset]:
    """The least time of a run, and its result. The nodes of `warm_up` load the compiled code."""
    st.run(table | warm_up)
    times = []
    for _ in range(REPEATS):
        begin = time.process_time()
        result = st.run(table)
        times.append(time.process_time() - begin)
        if times[-1] > LONG_RUN:
            break
    return min(times), result


def measure_run(contender: str, wind: str, setting: str, reference_path: str) -> dict:
    nodes = {"adaptive": adaptive, "even": even}[contender]
    _, settings = SETTINGS[contender]
    seconds, result = timed(plume(wind) | nodes(float(setting)), warm_up=nodes(settings[0]))
    reference = np.load(reference_path)
    (found,) = st.sample(result.isel(time=[-1]), reference["points"]).values
    l2 = np.linalg.norm(found - reference["values"]) / np.linalg.norm(reference["values"])
    return {"points": result.sizes["node"], "seconds": seconds, "l2": l2}


def measure_source(wind: str, kind: str) -> dict:
    """The times of a run with a source, and of one that starts from the same bell instead."""
    emitting = plume(wind, "300 km") | even(SOURCE_NODES)
    if kind == "six-hourly":
        emitting["flow"] = six_hourly_wind(days=4)
    carrying = emitting | {"initial": BELL | {"radius": "300 km"}}
    del carrying["source"]
    warm_up = even(20_000)
    turns = [[timed(table, warm_up)[0] for table in (emitting, carrying)] for _ in range(TURNS)]
    return dict(zip(("with", "without"), np.min(turns, axis=0), strict=True))


def compare(contenders: list[str], wind: str) -> dict[str, list[dict]]:
    """Print a row for each run, and return the runs of each contender."""
    runs: dict[str, list[dict]] = {contender: [] for contender in contenders}
    with tempfile.TemporaryDirectory() as folder:
        reference = Path(folder, "reference.npz")
        save_reference(wind, reference)
        print(f"{'contender':10}{'setting':18}{'points':>10}{'seconds':>9}{'error':>8}")
        for contender in contenders:
            name, settings = SETTINGS[contender]
            for setting in settings:
                if name == "degree":
                    run = in_process(BASELINE, wind, setting, reference, contender)
                else:
                    run = in_process(__file__, wind, "--measure", contender, setting, reference)
                runs[contender].append(run)
                label = f"{name} {setting:,}"
                figures = f"{run['points']:10,}{run['seconds']:9.2f}{run['l2']:8.4f}"
                print(f"{contender:10}{label:18}{figures}", flush=True)
    return runs


def seconds_at_target(runs: list[dict]) -> float:
    """By log-log interpolation. It is NaN unless the runs have errors on both sides of it."""
    errors, seconds = np.log(sorted((run["l2"], run["seconds"]) for run in runs)).T
    return float(np.exp(np.interp(np.log(TARGET), errors, seconds, left=np.nan, right=np.nan)))


def compare_at_target(runs: dict[str, list[dict]]) -> None:
    seconds = {contender: seconds_at_target(own) for contender, own in runs.items()}
    for contender, needed in seconds.items():
        text = "outside the range of its runs" if np.isnan(needed) else f"{needed:.2f} s"
        print(f"{contender}, at an error of {TARGET}: {text}")
        ratio = needed / seconds.get("adaptive", np.nan)
        if contender != "adaptive" and np.isfinite(ratio):
            print(f"  which is {ratio:.2f} times the time of adaptive nodes")


def compare_sources(wind: str) -> None:
    for kind in ("steady", "six-hourly"):
        found = in_process(__file__, wind, "--measure", "source", kind)
        print(
            f"{kind} wind, {SOURCE_NODES:,} nodes: {found['with']:.2f} s with a source of 300 km, "
            f"{found['without']:.2f} s without; {found['with'] / found['without']:.2f} times"
        )


def draw(runs: dict[str, list[dict]], path: Path) -> None:
    from matplotlib.figure import Figure

    labels = {
        "adaptive": "adaptive nodes",
        "even": "even nodes",
        "globe": "harmonics, by ducc0",
        "band": "the same, on the plume's latitudes",
    }
    figure = Figure(figsize=(6, 4), layout="constrained")
    axes = figure.subplots()
    for contender, own in runs.items():
        seconds = [run["seconds"] for run in own]
        axes.loglog(seconds, [run["l2"] for run in own], "o-", label=labels[contender])
    axes.axhline(TARGET, color="gray", linestyle=":", label=f"an error of {TARGET}")
    axes.set(xlabel="processor time (s)", ylabel="relative $l_2$ error on day 4")
    axes.tick_params(which="minor", labelbottom=False)
    figure.legend(loc="outside upper center", ncols=2)
    figure.savefig(path, dpi=150)


def main() -> None:
    cases = [*SETTINGS, "source"]
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("wind", metavar="WIND")
    parser.add_argument("--picture", type=Path, metavar="FILE")
    parser.add_argument("--only", nargs="+", choices=cases, default=cases)
    parser.add_argument("--measure", nargs="+", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.measure:
        warnings.simplefilter("ignore", st.AccuracyWarning)  # the errors are printed
        case, *arguments = options.measure
        if case == "source":
            print(json.dumps(measure_source(options.wind, *arguments)))
        else:
            print(json.dumps(measure_run(case, options.wind, *arguments)))
        return
    contenders = [contender for contender in SETTINGS if contender in options.only]
    if contenders:
        runs = compare(contenders, options.wind)
        compare_at_target(runs)
        if options.picture:
            draw(runs, options.picture)
    if "source" in options.only:
        compare_sources(options.wind)


if __name__ == "__main__":
    main()
