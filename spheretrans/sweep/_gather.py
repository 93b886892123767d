"""Joining the points of a sweep into the variables, coordinates and attributes of one dataset."""

from collections.abc import Iterable

import numpy as np
import xarray as xr

from spheretrans import runs
from spheretrans._util.errors import InputError
from spheretrans._util.types import Array
from spheretrans.config import Axis, Place
from spheretrans.io import results
from spheretrans.model import DiscreteProblem, Domain
from spheretrans.sweep._plan import Group, Plan
from spheretrans.sweep._workers import Outcome

_DATE_ATTRIBUTES = ("start_date", "calendar")


class Gatherer:
    """Is told of each problem and each outcome, in any order, and then gives the whole."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._shape = tuple(plan.sizes.values())
        self._series: dict[str, Array] = {}
        self._warnings: set[str] = set()
        self._frames: list[tuple[list[Place], xr.Dataset]] = []
        self._node_sets: dict[str, tuple[list[Place], xr.Dataset]] = {}
        self.add([], {"accuracy": np.array(np.nan), "algorithm": np.array("")})
        for place, reason in plan.refused.items():
            self.add([place], {"status": np.array(reason)})

    def see_problem(self, group: Group, problem: DiscreteProblem) -> None:
        """Note what the result needs of a problem, so that the problem itself can go."""
        places = [place for point in group.points for place in point.places]
        self._frames.append((places, runs.frame(group.config, problem)))
        if not group.config.nodes.is_adaptive:
            self.see_nodes(places, group.recipes["nodes"], problem.domain)

    def see_nodes(self, places: list[Place], recipe: str, domain: Domain) -> None:
        """Note the nodes of some places. Those that have the same `recipe` are the same."""
        if self._plan.has_one_count:
            described = results.on_nodes(xr.Dataset(), domain.nodes, domain.areas)
            self._node_sets.setdefault(recipe, ([], described))[0].extend(places)
        elif "count" not in self._plan.sizes:
            self.add(places, {"node_count": np.array(domain.count)})

    def add(self, places: Iterable[Place], outcome: Outcome) -> None:
        """Put the variables of one point at its places."""
        for name, values in outcome.items():
            if name == "warnings":
                self._warnings.update(map(str, values))
                continue
            whole = self._room_for(name, values)
            extent = tuple(slice(length) for length in values.shape)
            for place in places:
                whole[place + extent] = values if values.ndim else values.item()

    def finish(self) -> tuple[xr.Dataset, dict[str, Array]]:
        """Pass on the points' warnings, and give the head of the dataset and its variables.

        Each variable has the dimensions of the sweep in front. The head has no time.
        """
        runs.warn(sorted(self._warnings))
        series = {}
        for name, values in sorted(self._series.items()):
            series[name] = values.astype(str) if values.dtype == object else values
        if not self._plan.axes:
            del series["status"]
        head = self._with_nodes(self._joined_frames())
        head.attrs["config"] = self._plan.config.toml()
        coordinates = {axis.dimension: _coordinate(axis) for axis in self._plan.axes}
        return head.assign_coords(coordinates), series

    def _room_for(self, name: str, values: Array) -> Array:
        """The whole variable, made or enlarged so that these values fit at a place."""
        size = (*self._shape, *values.shape)
        whole = self._series.get(name)
        if whole is None:
            whole = _blank(size, values)
        elif size > whole.shape:  # more nodes have more eigenvalues
            extra = [(0, new - old) for new, old in zip(size, whole.shape, strict=True)]
            whole = np.pad(whole, extra, constant_values=np.nan)
        self._series[name] = whole
        return whole

    def _joined_frames(self) -> xr.Dataset:
        """The frame of any point, in which a date or a unit that varies has become a variable."""
        if not self._frames:
            return runs.frame(self._plan.points[0].config, None)
        frames = [frame for _, frame in self._frames]
        head = max(frames, key=lambda frame: "threshold" in frame.dims).copy()
        if "level" in head.dims and not all(head.level.equals(each.level) for each in frames):
            if self._plan.has_fields or "station" in head.dims:
                raise InputError(
                    "sweep: the winds of its points have different levels. Give levels.top and "
                    "levels.bottom that all of them cover."
                )
            head = head.drop_dims("level")
        if len({frame.attrs.get("start_date") for frame in frames}) > 1:
            for name in _DATE_ATTRIBUTES:
                del head.attrs[name]
                dates = [np.array(frame.attrs[name]) for frame in frames]
                head[name] = self._by_point(name, dates)
        for attribute, variable in results.UNITS_BY_SPECIES.items():
            units = [_units(frame, attribute, variable) for frame in frames]
            if any((each != units[0]).any() for each in units):
                head.attrs.pop(attribute, None)
                head[variable] = self._by_point(variable, units)
        return head

    def _by_point(self, name: str, texts: list[Array]) -> xr.Variable:
        """A variable of text, from its value for each frame."""
        whole = _blank((*self._shape, *texts[0].shape), texts[0])
        for (places, _), text in zip(self._frames, texts, strict=True):
            for place in places:
                whole[place] = text.tolist()
        dimensions = [*self._plan.sizes, "species"][: whole.ndim]
        return xr.Variable(dimensions, whole.astype(str), results.attributes(name))

    def _with_nodes(self, head: xr.Dataset) -> xr.Dataset:
        """With `lon`, `lat` and `area`. If the nodes vary, these have the dimensions of [nodes]."""
        node_sets = list(self._node_sets.values())
        if not node_sets:
            return head
        first = node_sets[0][1]
        if all(described.equals(first) for _, described in node_sets):
            return head.assign(area=first.area)
        axes = self._plan.axes
        varying = [index for index, axis in enumerate(axes) if axis.key.section == "nodes"]
        dimensions = [*(axes[index].dimension for index in varying), "node"]
        shape = [*(self._shape[index] for index in varying), first.sizes["node"]]
        for name in ("lon", "lat", "area"):
            whole = np.full(shape, np.nan)
            for places, described in node_sets:
                for place in places:
                    whole[tuple(place[index] for index in varying)] = described[name].values
            head[name] = dimensions, whole, first[name].attrs
        return head.set_coords(["lon", "lat"])


def _blank(size: tuple[int, ...], like: Array) -> Array:
    """A variable in which no point has a value yet."""
    if like.dtype.kind == "U":
        return np.full(size, "", object)
    return np.full(size, np.nan)


def _units(frame: xr.Dataset, attribute: str, variable: str) -> Array:
    if variable in frame:
        return frame[variable].values
    shape = frame.species.shape if "species" in frame.dims else ()
    return np.full(shape, frame.attrs.get(attribute, "1"))


def _coordinate(axis: Axis) -> xr.Variable:
    values = np.array(axis.labels)
    if values.dtype.kind == "i" and abs(values).max() < 2**31:
        values = values.astype(np.int32)  # CF 1.8 has no longer integers
    described = {"long_name": str(axis.key)}
    if axis.dimension in ("epsilon", "kernel", "count"):
        described = results.attributes(axis.dimension)
    return xr.Variable(axis.dimension, values, described | {results.KEY_ATTRIBUTE: str(axis.key)})
