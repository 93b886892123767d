"""Rules on the source that import-linter cannot state."""

import ast
import re
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[1] / "spheretrans"
SHARED = ("_util", "_version", "_run", "_matrices")  # private to users, but not to any one package


def imported_modules(path):
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def reaches_into_another_package(path, name):
    top, *parts = name.split(".")
    private = [k for k, part in enumerate(parts) if part.startswith("_") and part[1] != "_"]
    private = [k for k in private if k or parts[0] not in SHARED]
    if top != "spheretrans" or not private:
        return False
    owner = PACKAGE.joinpath(*parts[: private[0]])
    return (owner if owner.is_dir() else owner.parent) not in path.parents


def test_no_package_imports_a_private_module_of_another():
    assert reaches_into_another_package(PACKAGE / "cli/_run.py", "spheretrans.nodes._kinds.X")
    breaches = [
        (path.relative_to(PACKAGE), name)
        for path in PACKAGE.rglob("*.py")
        for name in imported_modules(path)
        if reaches_into_another_package(path, name)
    ]
    assert breaches == []


def import_graph(package):
    """Every import counts: under TYPE_CHECKING and within functions too."""
    paths = {}
    for path in package.rglob("*.py"):
        parts = path.relative_to(package.parent).with_suffix("").parts
        paths[".".join(parts).removesuffix(".__init__")] = path

    def module_of(name):
        return name if name in paths else name.rpartition(".")[0]

    return {
        name: set(map(module_of, imported_modules(path))) & set(paths)
        for name, path in paths.items()
    }


def test_there_are_no_import_cycles(tmp_path):
    (tmp_path / "a.py").write_text(f"if TYPE_CHECKING: from {tmp_path.name}.b import B")
    (tmp_path / "b.py").write_text(f"def f(): from {tmp_path.name} import a")
    with pytest.raises(CycleError):
        TopologicalSorter(import_graph(tmp_path)).prepare()

    graph = import_graph(PACKAGE)
    graph["spheretrans.nodes"].remove("spheretrans.io.nodes")  # the door of st.nodes.read
    TopologicalSorter(graph).prepare()


def test_the_numerical_layers_quote_no_config_keys():
    key = re.compile(r"(?<![\w.])(method|time|output)\.[a-z_]+|(?<!-)--[a-z]{3}")
    layers = ["methods", "model", "operators", "integrators", "kernels", "diagnostics"]
    quoted = []
    for path in (path for layer in layers for path in (PACKAGE / layer).rglob("*.py")):
        nodes = list(ast.walk(ast.parse(path.read_text("utf-8"))))
        docstrings = {node.value for node in nodes if isinstance(node, ast.Expr)}
        for node in nodes:
            is_text = isinstance(node, ast.Constant) and isinstance(node.value, str)
            if is_text and node not in docstrings and key.search(node.value):
                quoted.append((path.name, node.value))
    assert quoted == []


def ways_into_netcdf(source):
    """The imports and the calls by which a module could reach the netCDF library."""
    libraries = {"netCDF4", "h5netcdf", "h5py"}
    of_xarray = re.compile(r"(open|load|save)_(mf)?data(set|array|tree)|open_groups|to_netcdf")
    if not re.search(r"netCDF4|h5|_netcdf|(open|load|save)_", source):
        return  # which saves parsing most files
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from libraries & {alias.name.split(".")[0] for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            yield from libraries & {node.module.split(".")[0]}
        elif isinstance(node, ast.Call):
            owner, _, name = ast.unparse(node.func).rpartition(".")
            is_zarr = "engine='zarr'" in map(ast.unparse, node.keywords)
            if of_xarray.fullmatch(name) and owner != "netcdf" and not is_zarr:
                yield name


def test_netcdf_has_one_door():
    example = "from netCDF4 import Dataset; xr.open_dataset(path); data.to_netcdf(path)"
    assert list(ways_into_netcdf(example)) == ["netCDF4", "open_dataset", "to_netcdf"]
    sources = {path: path.read_text("utf-8") for path in PACKAGE.rglob("*.py")}
    users = [path for path, source in sources.items() if any(ways_into_netcdf(source))]
    assert users == [PACKAGE / "_util/netcdf.py"]


def test_imports_have_the_form_that_the_cache_of_compiled_loops_follows():
    for path in PACKAGE.rglob("*.py"):
        other_forms = re.findall(r"^import spheretrans|^from \.", path.read_text("utf-8"), re.M)
        assert other_forms == [], path
