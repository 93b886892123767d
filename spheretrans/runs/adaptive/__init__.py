"""Nodes that go where the tracer is, until its error meets a tolerance.

_start      where the first nodes are dense
_scouts     parcels that know where the tracer is, even if the nodes miss it
_gauge      the error of a pass, and where it comes from
_refine     from that, the spacing of the next
_points     point sources, whose singular part no pass holds
_passes     the loop, and when it stops
"""

from spheretrans.runs.adaptive._passes import Passes

__all__ = ["Passes"]
