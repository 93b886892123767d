"""What diffusion adds to the time of a semi-Lagrangian run, with patches and default steps.

usage: python benchmarks/diffusion.py [NODES] [--processor]

Each run is timed whole, from the config to the result. With --processor the clock is the processor
time, which suits a busy machine if the run is held to one core. The share of the error estimate is
its time over that of the rest of the run.
"""

import math
import sys
import time

import spheretrans as st
from spheretrans.runs._solve import Run

# The flow, the end, the start, and the coefficients. In solid-body rotation over 12 days, 8e-4 is
# about 2e5 m2/s on the Earth.
CASES = [
    ("solid-body", 2 * math.pi, "cosine-bell", [1e-4, 8e-4, 4e-3]),
    ("deformational", 5.0, "gaussian-hills", [1e-4, 8e-4, 4e-3]),
]
REPEATS = 3


def main() -> None:
    clock = time.process_time if "--processor" in sys.argv else time.perf_counter
    counts = [int(word) for word in sys.argv[1:] if word.isdigit()]
    count = counts[0] if counts else 100_000

    closing = Run.closing
    estimating = []

    def timed_closing(run: Run) -> dict:
        begin = clock()
        variables = closing(run)
        estimating.append(clock() - begin)
        return variables

    Run.closing = timed_closing

    def seconds(flow: str, end: float, start: str, coefficient: float, count: int) -> tuple:
        config = {
            "nodes": {"kind": "fibonacci", "count": count},
            "method": {"kind": "semi-lagrangian"},
            "flow": {"kind": flow},
            "initial": {"kind": start},
            "diffusion": {"coefficient": coefficient} if coefficient else None,
            "time": {"end": end},
        }
        begin = clock()
        st.run(config)
        return clock() - begin, estimating[-1]

    print(f"{count:,} nodes; the best of {REPEATS}")
    for flow, end, start, coefficients in CASES:
        seconds(flow, end, start, coefficients[0], 3000)  # loads the compiled code
        best = dict.fromkeys([0.0, *coefficients], (math.inf, 0.0))
        for _ in range(REPEATS):  # in turns, so that a busy spell falls on all alike
            for coefficient in best:
                taken = seconds(flow, end, start, coefficient, count)
                best[coefficient] = min(best[coefficient], taken)
        for coefficient, (taken, estimate) in best.items():
            print(
                f"{flow:14} kappa {coefficient:<7g} {taken:6.2f} s  {taken / best[0.0][0]:.2f} "
                f"times; share of the estimate {estimate / (taken - estimate):.2f}"
            )


if __name__ == "__main__":
    main()
