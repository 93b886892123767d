"""The manual's examples run, what it names exists, and what exists is named in it."""

import inspect
import re
import runpy
import shlex
import tomllib
import warnings
from pathlib import Path

import numpy as np
import pytest
import typer
import xarray as xr
from PIL import Image

import spheretrans as st
from spheretrans import config
from spheretrans.cli._app import app
from spheretrans.config._section import Section
from spheretrans.geometry import angle, from_lonlat
from spheretrans.model import FIELDS, FLOWS

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", *sorted(DOCS.glob("*.md"))]
TUTORIALS = sorted(DOCS.glob("tutorial-*.md"))


def read(*names):
    return "\n".join((DOCS / f"{name}.md").read_text("utf-8") for name in names)


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text("utf-8"), re.DOTALL)


def commands(page):
    """The arguments of its calls of spheretrans, but for those that need the reader's cluster."""
    lines = "".join(blocks(page, "sh")).splitlines()
    calls = [shlex.split(line)[1:] for line in lines if line.startswith("spheretrans ")]
    return [arguments for arguments in calls if "--scheduler" not in arguments]


def run_python(code):
    Path("example.py").write_text(code, "utf-8")
    runpy.run_path("example.py")


def run_commands(page):
    """Save each config whose first line names a file, run the commands, and return the warnings."""
    for block in blocks(page, "toml"):
        named = re.match(r"# (\w+\.toml)\n", block)
        if named:
            Path(named[1]).write_text(block, "utf-8")
    with warnings.catch_warnings(record=True, action="always", category=UserWarning) as caught:
        for arguments in commands(page):
            assert not app(arguments, standalone_mode=False)
    return [str(each.message) for each in caught if issubclass(each.category, UserWarning)]


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    "page", [p for p in PAGES if blocks(p, "(?:python|toml)")], ids=lambda page: page.stem
)
def test_examples_run(page):
    if page not in TUTORIALS:  # whose blocks build on each other
        for block in blocks(page, "python"):
            run_python(block)
    for block in blocks(page, "toml"):
        config.load(tomllib.loads(block))


# The plume's test runs the commands of pictures.md, which draw its result.
OTHER_PAGES = [page for page in PAGES if page not in TUTORIALS and page.stem != "pictures"]


@pytest.mark.full
@pytest.mark.parametrize(
    "page", [p for p in OTHER_PAGES if commands(p)], ids=lambda page: page.stem
)
def test_commands_run(page):
    run_commands(page)
    for arguments in commands(page):
        if "-o" in arguments:
            assert Path(arguments[arguments.index("-o") + 1]).stat().st_size > 0


@pytest.mark.full
def test_the_tutorial_on_the_bell():
    page = DOCS / "tutorial-bell.md"
    (warning,) = run_commands(page)
    run_python("\n".join(blocks(page, "python")))

    flat = xr.load_dataset("outputs/bell.nc").error_max
    narrow = xr.load_dataset("outputs/narrow.nc").error_max
    assert flat.sel(time=10000) < 1.2 * flat.sel(time=0)
    assert narrow.sel(time=10) < 0.1
    assert narrow.sel(time=10000) > 0.5
    assert "At t = 10000" in warning
    assert Path("outputs/sweep.png").exists()
    assert Path("error_against_epsilon.pdf").exists()


def write_stand_in_winds(southward=0.0):
    """A westerly with a travelling wave, laid out as the yearly files of the NCEP reanalysis."""
    days = np.arange(0, 6.25, 0.25)
    first_hour = (np.datetime64("2010-04-14T00") - np.datetime64("1800-01-01T00")).astype(float)
    coords = {
        "time": ("time", first_hour + 24 * days, {"units": "hours since 1800-01-01 00:00:0.0"}),
        "level": ("level", np.float32([850, 500, 250]), {"units": "millibar"}),
        "lat": ("lat", np.float32(np.linspace(90, -90, 73)), {"units": "degrees_north"}),
        "lon": ("lon", np.float32(np.arange(0, 360, 2.5)), {"units": "degrees_east"}),
    }
    day, level, lat, lon = np.meshgrid(
        days, coords["level"][1], coords["lat"][1], coords["lon"][1], indexing="ij"
    )
    speed = 25 * (500 / level) * np.cos(np.radians(lat))
    wave = np.sin(np.radians(3 * (lon - 5 * day))) * np.sin(np.radians(2 * lat))
    for name, values in ("uwnd", speed), ("vwnd", speed * (0.4 * wave - southward)):
        variable = (tuple(coords), np.float32(values), {"units": "m/s"})
        xr.Dataset({name: variable}, coords).to_netcdf(f"{name}.2010.nc")


@pytest.mark.full
def test_the_tutorial_on_the_plume():
    write_stand_in_winds()
    assert run_commands(DOCS / "tutorial-plume.md") == []
    assert run_commands(DOCS / "pictures.md") == []

    result = xr.load_dataset("outputs/plume.nc")
    assert result.time[result.mass.argmax("time")] == np.datetime64("2010-04-17")
    # Three days of a steady source, and then one of decay alone, with a lifetime of two days.
    share_left = (2 / 3) * (1 - np.exp(-3 / 2)) * np.exp(-1 / 2)
    assert result.mass[-1] / result.mass_emitted[-1] == pytest.approx(share_left, rel=0.01)
    assert result.error_estimate[-1] < 0.1
    with Image.open("plume.gif") as animation:
        assert animation.n_frames == len(result.time)


@pytest.mark.full
def test_the_tutorial_on_a_release():
    write_stand_in_winds(southward=1.2)
    page = DOCS / "tutorial-release.md"
    assert run_commands(page) == []
    Path("example.py").write_text(*blocks(page, "python"))
    by_footprint = runpy.run_path("example.py")["grams_per_square_metre"]

    ash = xr.load_dataset("outputs/ash.nc").isel(time=-1)
    distances = angle(from_lonlat(ash.lon.values, ash.lat.values), from_lonlat(4.8, 45.8))
    weights = ash.area.values * np.exp(-((2.25 * distances * 6371.22 / 300) ** 2))
    assert ash.tracer.units == "g m-2"
    assert by_footprint > 1
    assert by_footprint == pytest.approx(np.average(ash.tracer, weights=weights), rel=0.03)


@pytest.mark.full
def test_the_tutorial_on_interpolation():
    run_python("\n".join(blocks(DOCS / "tutorial-interpolation.md", "python")))
    assert Path("interpolation.png").exists()


@pytest.mark.full
def test_the_tutorial_on_objects():
    run_python("\n".join(blocks(DOCS / "tutorial-objects.md", "python")))
    assert Path("objects.png").exists()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    prose = re.sub(r"```.*?```", "", page.read_text("utf-8"), flags=re.DOTALL)
    for path, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", prose):
        if path.startswith("https://"):
            continue
        target = page.parent / path if path else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8").lower(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", each).replace(" ", "-") for each in headings]


def inline_formulas(page):
    prose = re.sub(r"```.*?```|`[^`]*`", "", page.read_text("utf-8"), flags=re.DOTALL)
    return re.findall(r"(.?)\$([^$]*)\$", prose)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_github_leaves_the_formulas_whole(page):
    """It reads an inline formula as Markdown first, with escapes, emphasis, tables and tags."""
    for before, formula in inline_formulas(page):
        assert before in ("", " ", "("), formula
        assert formula == formula.strip()
        assert not re.search(r"\\[^a-zA-Z]|\W_|[*|<>\n]", formula)


@pytest.mark.parametrize("page", PAGES[1:], ids=lambda page: page.stem)
def test_the_site_typesets_every_formula(page):
    pytest.importorskip("latex2mathml")
    markdown = pytest.importorskip("markdown")
    site = pytest.importorskip("mkdocs.config").load_config(str(ROOT / "mkdocs.yml"))
    hook = site.hooks["docs/tools/formulas.py"]

    marked = markdown.markdown(
        hook.on_page_markdown(page.read_text("utf-8")),
        extensions=site.markdown_extensions,
        extension_configs=site.mdx_configs,
    )
    content = hook.on_page_content(marked)
    assert content.count("<math ") == len(inline_formulas(page)) + len(blocks(page, "math"))
    assert not re.search(r"[$\\]", re.sub(r"<code.*?</code>", "", content, flags=re.DOTALL))


@pytest.mark.parametrize("module", [st, st.nodes, st.harmonics, st.stencils, st.euclidean])
def test_the_reference_has_every_public_signature(module):
    text = (ROOT / "docs" / "api.md").read_text("utf-8")
    listed = {
        (name, tuple(re.findall(r"(?:^|, )([a-z_]+)", arguments)))
        for name, arguments in re.findall(r"`(\w+)\(([^`]*)\)`", text)
    }
    for name in module.__all__:
        thing = getattr(module, name)
        if inspect.ismodule(thing) or (inspect.isclass(thing) and issubclass(thing, Exception)):
            assert f"`st.{name}`" in text
        else:
            assert (name, tuple(inspect.signature(thing).parameters)) in listed


def subclasses(parent):
    for child in parent.__subclasses__():
        yield child
        yield from subclasses(child)


def test_every_config_key_is_named():
    quoted = " ".join(re.findall(r"`([^`\n]+)`", read("config", "own-data")))
    sections = [section for section in subclasses(Section) if not section.__subclasses__()]
    keys = {key for section in sections for key in section.known_keys()}
    assert keys - set(re.findall(r"\w+", quoted)) == set()


def test_every_test_case_is_named():
    named = {name.lower() for name in re.findall(r"`([\w-]+)`", read("cases"))}
    assert {name.lower() for name in [*FLOWS, *FIELDS]} - named == set()


def test_the_options_in_the_manual_are_those_of_the_commands():
    options = {"--help", "--version"}
    for command in typer.main.get_command(app).commands.values():
        for parameter in command.params:
            options.update(parameter.opts + parameter.secondary_opts)
    long_options = {name for name in options if name.startswith("--")}
    assert set(re.findall(r"--[a-z][a-z-]+", read("commands", "pictures"))) == long_options


def test_the_gallery_shows_every_example():
    examples = {path.stem for path in (ROOT / "configs").glob("*.toml")}
    assert set(re.findall(r"images/gallery/(\w+)\.png", read("gallery"))) == examples
    assert set(runpy.run_path(DOCS / "tools" / "pictures.py")["GALLERY"]) == examples


def test_the_readme_lists_every_page():
    listed = re.findall(r"\(docs/([\w-]+\.md)\)", (ROOT / "README.md").read_text("utf-8"))
    assert set(listed) == {page.name for page in DOCS.glob("*.md")} - {"docstrings.md"}
