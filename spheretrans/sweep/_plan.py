"""The distinct runs that a sweep needs, in the order to start them, and their problems."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from spheretrans._util.types import Array, Progress
from spheretrans.config import Axis, Config, Place, build
from spheretrans.kernels import as_kernel
from spheretrans.model import DiscreteProblem, Domain

_ADAPTED_COUNT = 500_000  # nodes that are reckoned with, where a tolerance decides
_STEPPING = ("integrator", "step", "steps")  # the keys of [time] that belong to the method


@dataclass
class Point:
    """One run, and the places in the dataset that it fills."""

    config: Config
    places: list[Place] = field(default_factory=list)

    @property
    def peak_bytes(self) -> int:
        """About the most memory that the run takes."""
        nodes = self.config.nodes
        if nodes.is_adaptive:
            return self.config.peak_bytes(nodes.max_count or _ADAPTED_COUNT)
        return self.config.peak_bytes(nodes.count or 0)


@dataclass
class Group:
    """Points that solve one problem by different methods.

    Attributes
    ----------
    recipes
        For the "nodes", the "wind" and the initial "fields", a text that is the same in all groups
        that can share that part.
    """

    recipes: dict[str, str]
    points: list[Point] = field(default_factory=list)

    @property
    def config(self) -> Config:
        """That of one of the points, for what they have in common."""
        return self.points[0].config


class Plan:
    """All that is known of a sweep before its first point is computed.

    A config without a sweep is one point, and has no axes.

    Attributes
    ----------
    refused
        The reason, for each place whose values do not make a config.
    file_nodes
        The nodes in each file of nodes, by its path.
    times, station_times
        Every time that some point saves, and at which it reads its stations.
    """

    def __init__(self, config: Config) -> None:
        self.config = config
        self.axes: list[Axis] = config.sweep.axes if config.sweep else []
        self.refused = config.sweep.refused if config.sweep else {}
        self.configs = config.sweep.configs if config.sweep else {(): config}
        self.file_nodes: dict[str, Array] = {}
        for each in self.configs.values():
            self._count_file_nodes(each)
        counts = {each.nodes.count for each in self.configs.values()}
        adapts = any(each.nodes.is_adaptive for each in self.configs.values())
        counts_vary = len(counts) > 1 or "count" in self.sizes or (adapts and bool(self.axes))
        self.has_one_count = not counts_vary
        has_same_levels = len({repr(each.levels) for each in self.configs.values()}) == 1
        self.has_fields = self.has_one_count and has_same_levels and config.output.fields
        sections = {repr(each.time): each.time for each in self.configs.values()}.values()
        self.times = _all_times(section.saves() for section in sections)
        self.station_times = _all_times(
            each.output.station_times(each.scales())
            for each in self.configs.values()
            if each.output.stations
        )
        self.groups = self._grouped()

    @property
    def sizes(self) -> dict[str, int]:
        """The length of each dimension of the sweep."""
        return {axis.dimension: len(axis.values) for axis in self.axes}

    @property
    def points(self) -> list[Point]:
        """The distinct runs."""
        return [point for group in self.groups for point in group.points]

    def _count_file_nodes(self, config: Config) -> None:
        section = config.nodes
        if not section.path:
            return
        known = self.file_nodes.get(section.path)
        if known is None or section.count not in (None, len(known)):
            self.file_nodes[section.path] = build.nodes(section)
        section.count = len(self.file_nodes[section.path])

    def _grouped(self) -> list[Group]:
        groups: dict[str, Group] = {}
        points: dict[str, Point] = {}
        for place, given in self.configs.items():
            config = self._as_computed(given)
            table = config.table()
            if repr(table) not in points:
                points[repr(table)] = Point(config)
                group = groups.setdefault(_problem_recipe(table), Group(_recipes(config, table)))
                group.points.append(points[repr(table)])
            points[repr(table)].places.append(place)
        for group in groups.values():
            group.points = _in_order(group.points)
        return _neighbours_sharing(list(groups.values()))

    def _as_computed(self, given: Config) -> Config:
        """A copy in which points that differ only in an epsilon without effect are the same."""
        method = given.method
        if method.is_global and not as_kernel(method.kernel).shaped:
            method = method.model_copy(update={"epsilon": 1.0})
        output = given.output.model_copy(update={"fields": self.has_fields})
        return given.model_copy(update={"method": method, "output": output})


def _all_times(series: Iterable[Array]) -> Array:
    times = np.unique(np.concatenate([[0.0], *series]))
    if times[-1] == 0:  # every point runs backward
        return times[::-1]
    return times


def _problem_recipe(table: dict[str, Any]) -> str:
    time = {key: value for key, value in table["time"].items() if key not in _STEPPING}
    return repr(table | {"method": None, "time": time})


def _recipes(config: Config, table: dict[str, Any]) -> dict[str, str]:
    return {
        "nodes": repr(table["nodes"]),
        "wind": repr((table["flow"], _lids(config), config.time.signed_end)),
        "fields": repr([section.model_dump() for section in config.initial]),
    }


def _lids(config: Config) -> tuple[Any, Any] | None:
    return (config.levels.top, config.levels.bottom) if config.levels else None


def _neighbours_sharing(groups: list[Group]) -> list[Group]:
    """The groups, so ordered that the largest shared part can be let go soon after it is made.

    That part is the wind if it is the user's, and otherwise the factorisation of the nodes. The
    largest node set comes first, since its points take longest.
    """
    part = "wind" if groups[0].config.flow.is_users_own else "nodes"
    groups = sorted(groups, key=lambda group: -(group.config.nodes.count or 0))
    ranks: dict[str, int] = {}
    for group in groups:
        ranks.setdefault(group.recipes[part], len(ranks))
    return sorted(groups, key=lambda group: ranks[group.recipes[part]])


def _in_order(points: list[Point]) -> list[Point]:
    """The dearest first, so that the workers finish together.

    But the flattest leads: it factorises the nodes while the most peaked, which need no
    factorisation, keep the other workers busy.
    """

    def cost(point: Point) -> tuple[float, int]:
        return point.config.method.epsilon or 0.0, point.config.time.steps or 0

    ordered = sorted(points, key=cost, reverse=True)
    return [ordered[-1], *ordered[:-1]]


class Problems:
    """Builds each group's problem once, and keeps a part only while a later group needs it."""

    def __init__(self, plan: Plan, progress: Progress) -> None:
        self._file_nodes = plan.file_nodes
        self._progress = progress
        self._uses = Counter(part for group in plan.groups for part in group.recipes.items())
        self._kept: dict[tuple[str, str], Any] = {}

    def build(self, group: Group) -> DiscreteProblem:
        """The problem of a group that has not been built before."""
        parts = group.recipes.items()
        earlier = {kind: self._kept.get((kind, recipe)) for kind, recipe in parts}
        self._uses.subtract(parts)
        self._kept = {part: made for part, made in self._kept.items() if self._uses[part]}

        domain = earlier["nodes"]
        if domain is None and group.config.nodes.path:
            domain = Domain(self._file_nodes[group.config.nodes.path])
        # The point that needs least memory decides whether the problem is worth building.
        lightest = min(group.points, key=lambda point: point.peak_bytes).config
        problem = build.discrete_problem(
            _without_stepping(lightest), self._progress, domain, earlier["wind"], earlier["fields"]
        )
        made = {
            "nodes": problem.domain,
            "wind": problem.flow,
            "fields": [tracer.start for tracer in problem.tracers],
        }
        self._kept |= {
            (kind, recipe): made[kind] for kind, recipe in parts if self._uses[kind, recipe]
        }
        return problem


def _without_stepping(config: Config) -> Config:
    """So that an integrator that does not suit the wind fails its own point, and not the group."""
    time = config.time.model_copy(update={"integrator": None})
    return config.model_copy(update={"time": time})
