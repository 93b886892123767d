"""Many runs as one dataset, on local threads or a Dask cluster.

`_plan` lists the distinct runs, in groups that have one problem, and builds each of
those from the parts that it shares with others. `_engine` hands the runs to `_workers` or to a
`_cluster`, and keeps those that finish. `_gather` joins them into a `_run` or a `_spectrum`.
"""

from spheretrans.sweep._engine import Resources
from spheretrans.sweep._run import run_sweep, run_sweep_to_file
from spheretrans.sweep._spectrum import spectrum

__all__ = ["Resources", "run_sweep", "run_sweep_to_file", "spectrum"]
