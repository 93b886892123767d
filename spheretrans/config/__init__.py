"""The description of a run: read from TOML or a mapping, checked, and filled with defaults.

`config.build` turns one into the objects that compute.
"""

from spheretrans.config._levels import atmosphere_for
from spheretrans.config._load import ConfigSource, load
from spheretrans.config._method import shaped
from spheretrans.config._schema import Config
from spheretrans.config._section import is_description, listed
from spheretrans.config._sweep import Axis, Place, point_table

__all__ = [
    "Axis",
    "Config",
    "ConfigSource",
    "Place",
    "atmosphere_for",
    "is_description",
    "listed",
    "load",
    "point_table",
    "shaped",
]
