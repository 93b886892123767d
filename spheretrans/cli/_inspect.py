"""`spheretrans inspect`. All that it prints is a config, with what it found in the comments."""

import shlex
import sys
import textwrap
import warnings
from pathlib import Path
from typing import Any

import tomli_w

from spheretrans._util import files
from spheretrans._util.errors import InputError
from spheretrans.io import gridded, nodes

_WIDTH = 100  # characters
_LABEL = 11  # characters before the text of a row
_NODES = {"kind": "fibonacci", "count": 10_000}  # about 2 degrees apart, and a run of seconds
_BELL = {"kind": "cosine-bell", "center": [0, 45]}  # in the westerlies
_WIDE_BELL = {"kind": "gaussian-bell", "radius": 1.0}  # which even a coarse mesh resolves


def inspect_command(given: list[str], output: Path | None, force: bool) -> None:
    """Describe the files, and print or write a config that runs on them."""
    if output:
        files.check_writable(output)
        if output.exists() and not force:
            raise InputError(
                f"{output}: already exists. Name another file with -o, or add --force."
            )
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
        proposal = gridded.propose(paths, sources, is_mesh=mesh is not None)
    notes = [*proposal.notes, *dict.fromkeys(str(warning.message) for warning in caught)]

    config: dict[str, Any] = {
        "nodes": {"path": str(mesh_path)} if mesh else _NODES,
        "method": {"kind": "semi-lagrangian"},
    }
    if mesh:
        config["initial"] = _WIDE_BELL
    elif "flow" in proposal.sections:
        config["initial"] = _BELL
    text = "".join(_comment(note) for note in notes)
    text += "\n" + tomli_w.dumps(config | proposal.sections)
    print(text, end="")
    if output:
        with files.atomic(output) as scratch:
            scratch.write_text(findings + text, encoding="utf-8")
        command = shlex.join(["spheretrans", "run", str(output)])
        print(f"\nWrote {output}. Run it with: {command}", file=sys.stderr)
    elif sys.stdout.isatty():
        print("\n# To save this config, add: -o run.toml")


def _absolute(path: str) -> str:
    """So that the config runs wherever it is saved."""
    absolute = str(files.named(path).absolute())
    if any(letter < " " or "\ud800" <= letter <= "\udfff" for letter in absolute):
        raise InputError(f"{absolute!r} cannot be written in a config. Rename the file.")
    return absolute


def _first_mesh(paths: list[Path]) -> tuple[Path | None, nodes.Mesh | None]:
    for path in paths:
        mesh = nodes.describe_mesh(path) if path.is_file() else None
        if mesh:
            return path, mesh
    return None, None


def _findings(paths: list[Path], groups: list[gridded.Group], mesh: nodes.Mesh | None) -> str:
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
