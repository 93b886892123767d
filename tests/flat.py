"""The names of the test flows that need no levels."""

from spheretrans.model import FLOWS

FLAT_FLOWS = [name for name, flow in FLOWS.items() if not flow.lids]
