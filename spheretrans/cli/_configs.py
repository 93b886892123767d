"""The commands that write a config: `init` and `inspect`.

All that `inspect` prints is a config, with what it found in the comments. Each command imports late
what only it needs: `inspect` the readers of data files, and `init` the tables.
"""

from __future__ import annotations

import shlex
import sys
import textwrap
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Any

import tomli_w

from spheretrans._util import files
from spheretrans._util.checks import choice
from spheretrans._util.errors import InputError

if TYPE_CHECKING:
    from spheretrans.io.gridded import VariableGroup
    from spheretrans.io.nodes import Mesh

_WIDTH = 100  # characters
_LABEL = 11  # characters before the text of a row
_NODES = {"kind": "adaptive", "tolerance": 0.1, "max_count": 100_000}  # a run of seconds
_NODES_ON_LEVELS = _NODES | {"max_count": 20_000}  # a run of about a minute
_BELL = {"kind": "cosine-bell", "center": [0, 45]}  # in the westerlies
_WIDE_BELL = {"kind": "gaussian-bell", "radius": 1.0}  # which even a coarse mesh resolves
_OR_LEVELS = (
    "The wind is on pressure levels, so a run can be three-dimensional. Inspect it with --levels "
    "for such a config, or remove flow.level from this one and add:"
)


def init_command(example: str | None, output: Path | None, force: bool) -> None:
    """List the examples, or copy one out."""
    texts = examples()
    if example is None:
        from spheretrans.cli._terminal import show_table

        rows = [(name, text.partition("\n")[0].lstrip("# ")) for name, text in texts.items()]
        show_table(["example", "shows"], rows, left=[0, 1])
        print("Write one out with: spheretrans init EXAMPLE")
        return
    name = choice(example.removesuffix(".toml"), texts, "example")
    output = output or Path(f"{name}.toml")
    _require_new(output, force)
    with files.atomic(output) as scratch:
        scratch.write_text(texts[name], encoding="utf-8")
    print(f"Wrote {output}. Run it with: spheretrans run {output}")


def examples() -> dict[str, str]:
    """The example configs by name: inside an installed package, or beside it in a checkout."""
    package = Path(__file__).parents[1]
    folder = package / "configs" if (package / "configs").is_dir() else package.parent / "configs"
    return {path.stem: path.read_text(encoding="utf-8") for path in sorted(folder.glob("*.toml"))}


def inspect_command(given: list[str], output: Path | None, force: bool, on_levels: bool) -> None:
    """Describe the files, and print or write a config that runs on them."""
    from spheretrans.io import gridded

    if output:
        _require_new(output, force)
    paths = [_absolute(path) for path in given]
    found = files.expand(paths)
    if output and any(output.resolve() == path.resolve() for path in found):
        raise InputError(f"{output}: is one of the files to inspect. Name another with -o.")
    if not sys.stdout.isatty() and hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace")  # as TOML must be

    sources = gridded.open_sources(paths)
    mesh_path, mesh = _first_mesh(found)
    findings = _findings(found, gridded.survey(sources), mesh)
    print(findings, end="", flush=True)  # before the trial, which may end in a refusal
    with warnings.catch_warnings(record=True, action="always", category=UserWarning) as caught:
        proposal = gridded.propose(paths, sources, is_mesh=mesh is not None, on_levels=on_levels)
    notes = [*proposal.notes, *dict.fromkeys(str(warning.message) for warning in caught)]

    config: dict[str, Any] = {"nodes": _NODES_ON_LEVELS if on_levels else _NODES}
    if mesh:
        config["nodes"] = {"path": str(mesh_path)}
        config["method"] = {"kind": "semi-lagrangian"}
        config["initial"] = _WIDE_BELL | proposal.layer
    elif "flow" in proposal.sections:
        config["initial"] = _BELL | proposal.layer
    text = "".join(_comment(note) for note in notes)
    text += "\n" + tomli_w.dumps(config | proposal.sections)
    if proposal.levels:
        lines = tomli_w.dumps({"levels": proposal.levels}).splitlines()
        text += "\n" + "".join(_comment(line) for line in (_OR_LEVELS, *lines))
    print(text, end="")
    if output:
        with files.atomic(output) as scratch:
            scratch.write_text(findings + text, encoding="utf-8")
        command = shlex.join(["spheretrans", "run", str(output)])
        print(f"\nWrote {output}. Run it with: {command}", file=sys.stderr)
    elif sys.stdout.isatty():
        print("\n# To save this config, add: -o run.toml")


def _require_new(output: Path, force: bool) -> None:
    """A config may have been edited, so none is overwritten unasked."""
    files.check_writable(output)
    if output.exists() and not force:
        raise InputError(f"{output}: already exists. Name another file with -o, or add --force.")


def _absolute(path: str) -> str:
    """So that the config runs wherever it is saved."""
    absolute = str(files.named(path).absolute())
    if any(letter < " " or "\ud800" <= letter <= "\udfff" for letter in absolute):
        raise InputError(f"{absolute!r} cannot be written in a config. Rename the file.")
    return absolute


def _first_mesh(paths: list[Path]) -> tuple[Path | None, Mesh | None]:
    from spheretrans.io.nodes import describe_mesh

    for path in paths:
        mesh = describe_mesh(path) if path.is_file() else None
        if mesh:
            return path, mesh
    return None, None


def _findings(paths: list[Path], groups: list[VariableGroup], mesh: Mesh | None) -> str:
    more = f" and {len(paths) - 2} more, to {paths[-1].name}" if len(paths) > 3 else ""
    names = paths[:1] if more else paths
    text = _comment(", ".join(path.name for path in names) + more, "files")
    if mesh:
        text += _comment(f"{mesh.format}, with {mesh.count:,} {mesh.points}", "mesh")
    for group in groups:
        text += "#\n"
        if not group.axes:
            text += _comment(", ".join(group.variables) + " (not on a geographic grid)", "others")
            continue
        label = "variables"
        for name, meaning in group.variables.items():
            text += _comment(f"{name}: {meaning}" if meaning else name, label)
            label = " "
        text += "".join(_comment(values, axis) for axis, values in group.axes)
    return text + "#\n"


def _comment(text: str, label: str = "") -> str:
    """Lines of TOML comment. Text from a file cannot break out of them, nor steer the terminal."""
    start = f"{label} ".ljust(_LABEL) if label else ""
    plain = "".join(letter if letter.isprintable() else " " for letter in start + text)
    lines = textwrap.wrap(
        plain,
        _WIDTH - 2,
        subsequent_indent=" " * len(start),
        break_long_words=False,
        break_on_hyphens=False,
    )
    return "".join(f"# {line}\n" for line in lines)
