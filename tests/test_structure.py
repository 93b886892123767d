"""Rules on the source that import-linter cannot state."""

import ast
import re
from pathlib import Path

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
