"""Runs with any method, flow, nodes and processes, and their solutions by the spectral solver."""

from dataclasses import dataclass

import numpy as np

from spheretrans.geometry import from_lonlat
from spheretrans.model import FLOWS
from tests import spectral
from tests.flat import FLAT_FLOWS

METHODS = {
    "global": ({"kind": "global"}, (300, 900)),
    "rbf-fd": ({"kind": "rbf-fd"}, (1000, 5000)),
    "patches": ({"kind": "semi-lagrangian"}, (800, 8000)),
    "stencils": ({"kind": "semi-lagrangian", "interpolation": "stencils"}, (1000, 4000)),
}
PROCESSES = ("diffusion", "source", "decay", "reaction", "limiter")
CENTER = [150.0, 25.0]
SOURCE_CENTER = [190.0, -15.0]


def bell(points, center, radius):
    distance = np.arccos((points @ from_lonlat(*center)).clip(-1, 1))
    return np.exp(-((2.25 * distance / radius) ** 2))


def conversion(values, points, time):
    """The first tracer turns into the second, faster in the north and where there is much."""
    rate = (1.5 + points[:, 2]) * values[:, 0] * (0.5 + values[:, 0] ** 2)
    return np.column_stack([-rate, rate])


@dataclass(frozen=True)
class Case:
    method: str
    flow: str
    nodes: dict
    processes: frozenset
    radius: float
    kappa: float
    end: float

    @classmethod
    def drawn(cls, seed):
        """Any 32 seeds in a row have every subset of the processes."""
        random = np.random.default_rng(seed)
        method = str(random.choice(list(METHODS), p=[0.25, 0.25, 0.4, 0.1]))
        count = np.exp(random.uniform(*np.log(METHODS[method][1])))
        kind = str(random.choice(["fibonacci", "icosahedral", "random"], p=[0.5, 0.35, 0.15]))
        if kind == "random" and method in ("rbf-fd", "stencils"):
            kind = "fibonacci"  # on random nodes one needs very short steps, and one a limiter
        if kind == "icosahedral":
            count = 10 * round(np.sqrt(count / 10)) ** 2 + 2
        return cls(
            method=method,
            flow=str(random.choice(FLAT_FLOWS)),
            nodes={"kind": kind, "count": int(count)},
            processes=frozenset(name for k, name in enumerate(PROCESSES) if seed >> k & 1),
            radius=random.uniform(0.45, 1.1),
            kappa=10 ** random.uniform(-5, -1),
            end=random.uniform(0.4, 1.6),
        )

    def config(self):
        has = self.processes.__contains__
        config = {
            "nodes": self.nodes,
            "method": dict(METHODS[self.method][0]),
            "flow": {"kind": self.flow},
            "initial": [
                {"kind": "gaussian-bell", "center": CENTER, "radius": self.radius, "name": "a"},
                {"kind": "gaussian-bell", "center": [0, -50], "radius": 1.2, "name": "b"},
            ],
            "time": {"end": self.end},
        }
        if config["method"]["kind"] == "semi-lagrangian" and has("limiter"):
            config["method"]["limiter"] = True
        if has("diffusion"):
            config["diffusion"] = {"coefficient": {"a": self.kappa, "b": self.kappa / 3}}
        if has("source"):
            shape = {"kind": "gaussian-bell", "center": SOURCE_CENTER, "radius": self.radius}
            config["source"] = [shape | {"tracer": "a", "rate": 2}]
        if has("decay"):
            config["decay"] = {"lifetime": 0.7}
        if has("reaction"):
            config["reaction"] = conversion
        return config

    def solution(self):
        """As from `spectral.solve`."""
        has = self.processes.__contains__

        def start(grid):
            return np.column_stack([bell(grid, CENTER, self.radius), bell(grid, [0, -50], 1.2)])

        def forcing(values, grid, time):
            rates = has("reaction") * conversion(values, grid, time)
            rates[:, 0] += has("source") * 2 * bell(grid, SOURCE_CENTER, self.radius)
            return rates

        kappa = has("diffusion") * self.kappa * np.array([1, 1 / 3])
        velocity = FLOWS[self.flow]().velocity
        for degree in (39, 71):
            values, uncertainty = spectral.solve(
                self.end, velocity, start, kappa, has("decay") / 0.7, forcing, degree
            )
            if uncertainty.max() < 1e-4:
                break
        return values, uncertainty
