"""Functions on the sphere, from which tracers start.

Each field in `FIELDS` is a frozen dataclass. Its fields are its keys in a config, with their types
and defaults.
"""

from spheretrans.model.fields._bells import Bell, CosineBell, GaussianBell
from spheretrans.model.fields._cases import (
    RECOMBINATION,
    AtomicChlorine,
    Constant,
    Correlated,
    CosineBells,
    GaussianHills,
    MolecularChlorine,
    Noise,
    SlottedCylinders,
    Vortex,
    balanced_chlorine,
    photolysis,
)
from spheretrans.model.fields._dcmip import CosineBells3d, HadleyLayer
from spheretrans.model.fields._field import Field, FunctionField, NodalField, Probes

__all__ = [
    "FIELDS",
    "RECOMBINATION",
    "Bell",
    "Field",
    "FunctionField",
    "GaussianBell",
    "NodalField",
    "Probes",
    "balanced_chlorine",
    "photolysis",
]

FIELDS: dict[str, type[Field]] = {
    "cosine-bell": CosineBell,
    "gaussian-bell": GaussianBell,
    "vortex": Vortex,
    "gaussian-hills": GaussianHills,
    "cosine-bells": CosineBells,
    "correlated": Correlated,
    "slotted-cylinders": SlottedCylinders,
    "hadley-layer": HadleyLayer,
    "cosine-bells-3d": CosineBells3d,
    "constant": Constant,
    "noise": Noise,
    "Cl": AtomicChlorine,
    "Cl2": MolecularChlorine,
}
