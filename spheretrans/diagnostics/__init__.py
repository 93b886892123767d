"""Measures of a solution."""

from spheretrans.diagnostics._norms import error_norms, l2_norms
from spheretrans.diagnostics._sampling import Sample, draw_sample
from spheretrans.diagnostics._shapes import THRESHOLDS, curve, filaments, mixing

__all__ = [
    "THRESHOLDS",
    "Sample",
    "curve",
    "draw_sample",
    "error_norms",
    "filaments",
    "l2_norms",
    "mixing",
]
