"""The points of a sweep, each checked as a config of its own.

A point is the user's own table with the swept keys set, and not a copy of one checked config. So a
default that follows another key, as the integrator follows `time.steps`, follows it at each point.
"""

import warnings
from collections import Counter
from collections.abc import Callable, Mapping
from itertools import product
from typing import Any, TypeAlias

from spheretrans._util.checks import fold
from spheretrans._util.errors import InputError
from spheretrans.config._keys import entry
from spheretrans.config._schema import Config
from spheretrans.config._sweep import Axis, Place, Sweep, is_number

Validate: TypeAlias = Callable[[Mapping[str, Any]], Config]


def expand(given: Mapping[str, Any], axes: list[Axis], validate: Validate) -> Sweep[Config]:
    """Check every point. Refuse a value that no point can take, and a key without effect."""
    _require_generated_nodes(given, axes)
    configs: dict[Place, Config] = {}
    refused: dict[Place, str] = {}
    remarks: Counter[str] = Counter()
    for place in product(*(range(len(axis.values)) for axis in axes)):
        table = given
        for axis, index in zip(axes, place, strict=True):
            table = axis.key.assign(table, axis.values[index])
        outcome, said = _attempt(validate, table)
        if isinstance(outcome, str):
            refused[place] = outcome
        else:
            configs[place] = outcome
            remarks.update(said)

    if not configs and _attempt(validate, given)[0] in refused.values():
        raise InputError(str(_attempt(validate, given)[0]))  # the fault is not in the sweep
    _require_each_value(axes, configs, refused)
    everywhere = [remark for remark, points in remarks.items() if points == len(configs)]
    axes = [_respelt(axis, position, configs, everywhere) for position, axis in enumerate(axes)]
    _require_one_layout(list(configs.values()))
    _require_one_node_set(axes, next(iter(configs.values())))
    for remark in everywhere:  # a key that only some of the points ignore is no mistake
        warnings.warn(remark, stacklevel=2)
    return Sweep(axes, configs, refused, given)


def _attempt(validate: Validate, table: Mapping[str, Any]) -> tuple[Config | str, set[str]]:
    """The config or why there is none, and the warnings that it gives."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            config = validate(table)
        except InputError as error:
            return str(error), set()
    return config, {str(warning.message) for warning in caught or ()}


def _require_generated_nodes(given: Mapping[str, Any], axes: list[Axis]) -> None:
    has_file = entry(entry(given, "nodes"), "path") is not None
    if has_file and any(axis.dimension == "count" for axis in axes):
        raise InputError(
            "sweep.count needs generated nodes, but nodes.path gives a file. Remove one."
        )


def _require_one_node_set(axes: list[Axis], config: Config) -> None:
    for axis in axes:
        if axis.key.section == "nodes" and config.has_values_at_nodes:
            raise InputError(
                f"{axis} changes the nodes, but an array gives values on one set of them. Give "
                "that field as a function."
            )


def _require_each_value(
    axes: list[Axis], configs: Mapping[Place, Config], refused: Mapping[Place, str]
) -> None:
    taken = [{place[position] for place in configs} for position in range(len(axes))]
    for place, reason in refused.items():
        suspects = [
            (axis, axis.values[index])
            for axis, index, sound in zip(axes, place, taken, strict=True)
            if index not in sound
        ]
        if suspects:
            axis, value = max(suspects, key=lambda suspect: suspect[0].key.name in reason)
            raise InputError(f"{axis} holds {value!r:.50}, but {reason}")


def _respelt(
    axis: Axis, position: int, configs: Mapping[Place, Config], remarks: list[str]
) -> Axis:
    """The axis with its values as the configs spell them: "GA" as "ga", and 40.0 steps as 40."""
    checked: dict[int, Any] = {}
    for place, config in configs.items():
        if checked.get(place[position]) is None:
            checked[place[position]] = axis.key.find(config.table())
    name = f"{axis.key.section}.{axis.key.name} "
    reasons = [remark for remark in remarks if remark.startswith(name)]
    if reasons and all(value is None for value in checked.values()):
        fix = (
            'Use the kernel "ga".' if axis.dimension == "epsilon" else "Leave it out of the sweep."
        )
        raise InputError(f"{axis}: {reasons[0]} {fix}")

    values = []
    for index, value in enumerate(axis.values):
        proper = checked[index]
        are_numbers = is_number(value) and is_number(proper)
        is_same_name = isinstance(proper, str) and fold(proper) == fold(str(value))
        is_respelt = are_numbers or is_same_name or axis.key.name in ("path", "kernel", "source")
        values.append(proper if is_respelt and proper is not None else value)
    respelt = Axis(axis.key, values)
    respelt.check_distinct()
    return respelt


def _require_one_layout(configs: list[Config]) -> None:
    """Refuse points that cannot share the coordinates of one result."""
    if len({config.time.physical for config in configs}) > 1:
        raise InputError("sweep: some times have units and some do not. Give all of them one.")
    if len({repr(config.levels) for config in configs}) > 1 and configs[0].output.stations:
        raise InputError("sweep: stations need the same levels at all points. Remove the stations.")
    if len({repr(config.output.stations) for config in configs}) > 1:
        raise InputError("sweep: the points have different stations. Give all of them to each.")
    if len(configs[0].initial) > 1 and len({tuple(config.species()) for config in configs}) > 1:
        raise InputError(
            "sweep: the tracers have other names at other points. Give each a name in [[initial]]."
        )
