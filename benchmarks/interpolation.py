"""How `st.Interpolant` on patches and `st.sample` scale, against SciPy's local RBFInterpolator.

usage: python benchmarks/interpolation.py [COUNT ...]      (by default 100000 and 1000000)

Each count is of the nodes, and of the points, which are in random order. Each measurement has a
process of its own. Its memory is the peak of the arrays that it allocates, from a second call.
SciPy solves a system for each point, so it is timed on some of them, and that time is scaled up.
"""

import json
import sys
import tracemalloc

import numpy as np
from _measure import best, process
from scipy.interpolate import RBFInterpolator

import spheretrans as st

PATCH_SIZE = 84
PEER_POINTS = 5000


def wave(points):
    return np.sin(points @ [1.0, 2.0, -1.5])


def interpolant_case(count, points):
    """The nodes, the values there, and our task."""
    nodes = st.nodes.fibonacci(count)
    values = wave(nodes)
    return nodes, values, lambda: st.Interpolant(nodes, values, patch_size=PATCH_SIZE)(points)


def sample_case(count, points):
    """Likewise for the last field of a short run."""
    config = {
        "nodes": {"kind": "fibonacci", "count": count},
        "method": {"kind": "semi-lagrangian"},
        "initial": {"kind": "gaussian-bell", "radius": 1},
        "time": {"end": 0.1},
    }
    result = st.run(config).isel(time=[-1])
    values = result.tracer.values[-1]
    return st.nodes.fibonacci(count), values, lambda: st.sample(result, points).values[-1]


CASES = {"Interpolant": interpolant_case, "sample": sample_case}


def measure(case, count):
    """Our seconds and peak bytes, SciPy's seconds, and the largest difference of the results."""
    CASES[case](2000, st.nodes.random(100))[2]()  # which loads the compiled loops
    points = st.nodes.random(count)
    nodes, values, ours = CASES[case](count, points)
    seconds = best(ours, 2)
    tracemalloc.start()
    found = ours()
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()

    # Points of a small stencil lie nearly in a plane, so they carry no higher degree in space.
    def make_peer():
        return RBFInterpolator(nodes, values, neighbors=PATCH_SIZE, kernel="cubic", degree=1)

    peer = make_peer()
    some = points[:PEER_POINTS]
    peer_seconds = best(make_peer, 1) + best(lambda: peer(some), 1) * count / len(some)
    return seconds, peak, peer_seconds, float(np.abs(peer(some) - found[: len(some)]).max())


def main(counts):
    for case in CASES:
        for count in counts:
            _, _, output = process([sys.executable, __file__, case, count])
            seconds, peak, peer, difference = json.loads(output.splitlines()[-1])
            print(
                f"{case}, {count:,} nodes and points: {seconds:.2f} s and {peak / 1e9:.2f} GB, or "
                f"{seconds / count * 1e6:.1f} us and {peak / count / 1e3:.2f} kB for each; SciPy "
                f"{peer:.1f} s; ratio {peer / seconds:.1f}; difference {difference:.0e}",
                flush=True,
            )


if __name__ == "__main__":
    arguments = sys.argv[1:]
    if arguments and arguments[0] in CASES:
        print(json.dumps(measure(arguments[0], int(arguments[1]))))
    else:
        main([int(each) for each in arguments] or [100_000, 1_000_000])
