"""Make the pictures of the gallery and the tutorials, in docs/images.

    python docs/tools/pictures.py               # all that need no wind, in a few minutes
    python docs/tools/pictures.py mixing        # only those named
    python docs/tools/pictures.py tutorial-plume --wind gfs.grib2

The results stay in outputs/pictures, so `--redraw` can draw them again without running them.
"""

import argparse
import contextlib
import re
import runpy
import shlex
import tomllib
from pathlib import Path
from typing import NamedTuple

import tomli_w
from PIL import Image

from spheretrans.cli._app import app

ROOT = Path(__file__).resolve().parents[2]
DOCS = ROOT / "docs"
WORK = ROOT / "outputs" / "pictures"

# The most pixels across and down.
GALLERY_BOX = (800, 440)
NEED_WIND = ("tutorial-plume", "tutorial-release")
TUTORIAL_BOX = (860, 860)
# With so few colours a map takes about 40 kB, and its colour bar still looks smooth.
COLOURS = 96


class Recipe(NamedTuple):
    """The options of `run` that make an example smaller, and those of `plot`."""

    run: str = ""
    plot: str = ""


GALLERY = {
    "cosine_bell": Recipe(plot="--field error"),
    "flat_limit": Recipe(plot="--field tracer --projection orthographic --nodes"),
    "flyer_wright": Recipe("--set nodes.count=1849 --set method.epsilon=5.5", "--field error"),
    "stationary_vortex": Recipe(
        "--set nodes.count=1849 --set method.epsilon=4.3", "--field tracer --projection north-pole"
    ),
    "epsilon_sweep": Recipe("--set nodes.count=900"),
    "all_kernels": Recipe("--set nodes.count=400"),
    "convergence": Recipe(),
    "interpolation": Recipe("--set nodes.count=900"),
    "nodes_and_start": Recipe("--set nodes.count=900"),
    "spectrum": Recipe(),
    "refined_vortex": Recipe(
        "--set nodes.count=900 --set method.epsilon=1.75",
        "--field tracer --projection north-pole --nodes",
    ),
    "refined_bell": Recipe(
        "--set nodes.count=900 --set method.epsilon=1.4", "--field tracer --time 44 --nodes"
    ),
    "moving_vortices": Recipe(plot="--field tracer"),
    "deformational": Recipe(plot="--field tracer --time 2.5"),
    "divergent": Recipe("--set nodes.count=10000", "--field tracer --time 2.5"),
    "million_nodes": Recipe("--set nodes.count=40000", "--field tracer"),
    "slotted_cylinders": Recipe(plot="--field tracer --time 2.5"),
    "mixing": Recipe(plot="--diagnostic mixing"),
    "diffusion": Recipe(plot="--field tracer"),
    "volcano": Recipe(plot="--field tracer --log --coastlines"),
    "terminator": Recipe(plot="--field tracer"),
    "turing": Recipe(plot="--field tracer"),
    "hadley": Recipe(plot="--field tracer --section zonal --time 0.5"),
    "deformational_3d": Recipe(plot="--field tracer --time 6"),
}


def spheretrans(arguments: str) -> None:
    """Run the command in this process."""
    app(shlex.split(arguments), standalone_mode=False)


def blocks(page: str, language: str) -> list[str]:
    """The code blocks of a page."""
    text = (DOCS / f"{page}.md").read_text("utf-8")
    return re.findall(rf"```{language}\n(.*?)```", text, re.DOTALL)


def publish(picture: str, name: str, box: tuple[int, int]) -> None:
    """Shrink a picture to fit the box, and store it with a palette."""
    with Image.open(picture) as full:
        image = full.convert("RGB")
    image.thumbnail(box, Image.Resampling.LANCZOS)
    target = DOCS / "images" / f"{name}.png"
    target.parent.mkdir(exist_ok=True)
    image.quantize(COLOURS, Image.Quantize.MAXCOVERAGE, kmeans=3).save(target, optimize=True)


def example(name: str, redraw: bool) -> None:
    """The picture of one example config."""
    recipe = GALLERY[name]
    if not redraw:
        spheretrans(f"init {name} --force")
        command = "spectrum" if name == "spectrum" else "run"
        spheretrans(f"{command} {name}.toml {recipe.run} --set output.plot=false -o {name}.nc")
    spheretrans(f"plot {name}.nc {recipe.plot} -o gallery-{name}.png")
    publish(f"gallery-{name}.png", f"gallery/{name}", GALLERY_BOX)


def main_job() -> None:
    """What the README's command draws."""
    spheretrans("init cosine_bell --force")
    spheretrans("run cosine_bell.toml")
    publish("outputs/cosine_bell.png", "cosine_bell", TUTORIAL_BOX)


def kernels() -> None:
    """The example `all_kernels` at its full size."""
    spheretrans("init all_kernels --force")
    spheretrans("run all_kernels.toml")
    publish("outputs/all_kernels.png", "all_kernels", TUTORIAL_BOX)


def bell() -> None:
    """The sweep with which the first tutorial ends."""
    Path("sweep.toml").write_text(blocks("tutorial-bell", "toml")[-1], "utf-8")
    spheretrans("run sweep.toml")
    publish("outputs/sweep.png", "tutorial-bell", TUTORIAL_BOX)


def plume(wind: Path) -> None:
    """The tutorial's own config and still picture, in the given wind from its first time."""
    config = tomllib.loads(blocks("tutorial-plume", "toml")[-1])
    config["flow"]["path"] = str(wind)
    del config["flow"]["start"]
    Path("plume.toml").write_text(tomli_w.dumps(config), "utf-8")
    spheretrans("run plume.toml")
    still = blocks("tutorial-plume", "sh")[-1].splitlines()[0]
    spheretrans(still.removeprefix("spheretrans "))
    publish("plume.png", "tutorial-plume", TUTORIAL_BOX)


def release(wind: Path) -> None:
    """The tutorial's own configs and commands, in the given wind from its first time."""
    for name, block in zip(("ash", "lyon"), blocks("tutorial-release", "toml"), strict=True):
        config = tomllib.loads(block)
        config["flow"]["path"] = str(wind)
        del config["flow"]["start"]
        Path(f"{name}.toml").write_text(tomli_w.dumps(config), "utf-8")
    for line in "".join(blocks("tutorial-release", "sh")).splitlines():
        spheretrans(line.removeprefix("spheretrans "))
    for name in ("ash", "stations", "footprint"):
        publish(f"{name}.png", f"tutorial-release-{name}", TUTORIAL_BOX)


def drawn_by_python(topic: str) -> None:
    """The picture that the Python of the tutorial on that topic draws."""
    Path("tutorial.py").write_text("\n".join(blocks(f"tutorial-{topic}", "python")), "utf-8")
    runpy.run_path("tutorial.py")
    publish(f"{topic}.png", f"tutorial-{topic}", TUTORIAL_BOX)


def main() -> None:
    parser = argparse.ArgumentParser(description="Make the pictures in docs/images.")
    parser.add_argument("names", nargs="*", help="examples or tutorials; by default all")
    parser.add_argument("--wind", type=Path, help="for the plume; its caption names the file")
    parser.add_argument("--redraw", action="store_true", help="reuse the examples' results")
    options = parser.parse_args()
    if set(NEED_WIND) & set(options.names) and not options.wind:
        parser.error(f"{' and '.join(NEED_WIND)} need --wind")
    wind = options.wind and options.wind.resolve()
    tutorials = {
        "main-job": main_job,
        "kernels": kernels,
        "tutorial-bell": bell,
        "tutorial-interpolation": lambda: drawn_by_python("interpolation"),
        "tutorial-objects": lambda: drawn_by_python("objects"),
        "tutorial-plume": lambda: plume(wind),
        "tutorial-release": lambda: release(wind),
    }
    need_no_wind = [name for name in tutorials if name not in NEED_WIND]
    WORK.mkdir(parents=True, exist_ok=True)
    with contextlib.chdir(WORK):
        for name in options.names or [*GALLERY, *need_no_wind]:
            if name in tutorials:
                tutorials[name]()
            else:
                example(name, options.redraw)


if __name__ == "__main__":
    main()
