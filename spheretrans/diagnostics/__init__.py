"""Measures of a solution."""

from spheretrans.diagnostics._errors import BLOCK, DEVIATIONS, NodeSample, draw_sample, error_norms
from spheretrans.diagnostics._shapes import THRESHOLDS, curve, filaments, mixing

__all__ = [
    "BLOCK",
    "DEVIATIONS",
    "THRESHOLDS",
    "NodeSample",
    "curve",
    "draw_sample",
    "error_norms",
    "filaments",
    "mixing",
]
