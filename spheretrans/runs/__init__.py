"""One run of a config, and what is done with its result.

_solve        sets up a run, on given nodes or on those that `adaptive` finds
_drive        takes a scheme's snapshots past the checkpoints to the observers
_observers    what becomes the variables of a result
_estimate     the error where no formula gives it, with `_companions` and `_walks` for diffusion
_watch        the symptoms of a run that has gone wrong, with `_inputs` for those at its start
_advice       what a user should change
_single       the result of one run, in memory or in a file
_resample     a result at any points or on a grid, from `_between`
_extent       the region of a result, if its wind had one
"""

from spheretrans.runs._advice import with_advice, worded
from spheretrans.runs._between import StoredFields
from spheretrans.runs._drive import stack
from spheretrans.runs._extent import Extent, nodes_inside
from spheretrans.runs._observers import VARIABLES, Observer
from spheretrans.runs._resample import exact_formula, regrid, regrid_to_file, sample
from spheretrans.runs._single import frame, run_in_memory, run_to_file, warn
from spheretrans.runs._solve import solve
from spheretrans.runs._stored import along_time, require_field, require_fields, stored_table
from spheretrans.runs._trajectories import trajectories

__all__ = [
    "VARIABLES",
    "Extent",
    "Observer",
    "StoredFields",
    "along_time",
    "exact_formula",
    "frame",
    "nodes_inside",
    "regrid",
    "regrid_to_file",
    "require_field",
    "require_fields",
    "run_in_memory",
    "run_to_file",
    "sample",
    "solve",
    "stack",
    "stored_table",
    "trajectories",
    "warn",
    "with_advice",
    "worded",
]
