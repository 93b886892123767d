"""exp(-t D) u for any matrix D and many times t, by squaring one propagator that all of them share.

Choose a step h so short that h D is of order 1, and write each time as t = N h + r, with a whole
*count* N and a remainder 0 <= r < h. Then

    exp(-t D) u = P^N exp(-r D) u,    with the propagator P = exp(-h D).

The remainder takes a short Taylor series of products with vectors. P^N is the product of P, P^2,
P^4, ... for the bits that are set in N, and each of those matrices is the square of the one before.
Squaring stops once the counts that are left are so small that repeated products with the vectors
are cheaper. Only one power is held at a time.

**Rounding.** Squaring a matrix X errs by about |X|^2 times the rounding unit, and that error enters
a field once for each use of the square. If D is normal and has no growing modes then |X| = 1, but
if it is far from normal, |X| can be large. See Moler and Van Loan, "Nineteen dubious ways to
compute the exponential of a matrix, twenty-five years later", SIAM Review 45 (2003), method 3.

**SciPy** supplies P. But its `expm` for each time would repeat the squarings, and the work of
`expm_multiply` grows as t, where this grows as log t. For ten times on 1000 nodes, up to ten turns
of the sphere, they take 8.5 s and 1.3 s where this takes 0.9 s. Neither estimates its rounding.
"""

from collections.abc import Iterator

import numpy as np
from scipy import linalg

from spheretrans._util.linalg import spectral_norm
from spheretrans._util.types import UNIT_ROUNDOFF, Array, Progress, silent

# Times that share one pass of squarings. More save passes, and take more memory.
_TIMES_AT_ONCE = 4096
# h times the growth of D. Doubling it saves a squaring, and makes the Taylor series longer.
_REACH = 2.0
_MOST_TAYLOR_TERMS = 200
_NEGLIGIBLE_TERM = 1e-17  # relative to the field
# A power with a greater norm has blown up, and its square might overflow.
_LARGEST_NORM = 1e100
# A product of the matrix with a few vectors is bound by memory: it costs as much as so many more.
_VECTOR_OVERHEAD = 12


class Exponential:
    """Solves du/dt = -matrix u. Call it with the fields at time 0 and the times.

    Parameters
    ----------
    matrix
        D, shape (n, n), in the inverse of the unit of time.
    progress
        Told of each squaring.

    Attributes
    ----------
    growth
        Roughly the spectral radius of D.
    rounding
        Estimated relative rounding error of the fields given so far.

    Examples
    --------
    >>> exponential = Exponential(np.array([[0.0, 1.0], [-1.0, 0.0]]))
    >>> (fields,) = exponential(np.array([[1.0], [0.0]]), np.array([100.0]))
    >>> np.allclose(fields[:, 0], [np.cos(100), np.sin(100)])
    True
    """

    def __init__(self, matrix: Array, progress: Progress = silent) -> None:
        self.matrix = matrix
        self.growth = _growth(matrix, products=12)
        self.rounding = 0.0
        self._progress = progress

    def __call__(self, start: Array, times: Array) -> Iterator[Array]:
        """The fields, (n, tracers), at each of the ascending times, from `start` at time 0."""
        step = _REACH / max(self.growth, 1e-300)
        propagator = None
        if times[-1] >= step:
            propagator = linalg.expm(-step * self.matrix)
        tracers = start.shape[1]
        now = 0.0
        for first in range(0, len(times), _TIMES_AT_ONCE):
            block = times[first : first + _TIMES_AT_ONCE]
            # There is a column for each time and tracer.
            counts, remainders = np.divmod(np.repeat(block - now, tracers), step)
            with np.errstate(all="ignore"):
                columns = _taylor(self.matrix, np.tile(start, len(block)), remainders)
                if propagator is not None:
                    self._apply_powers(propagator, columns, counts)
            fields = np.hsplit(columns, len(block))
            yield from fields
            start = fields[-1]
            now = block[-1]

    def _apply_powers(self, power: Array, columns: Array, counts: Array) -> None:
        """Multiply each column, in place, by the matrix to the power of its own count."""
        all_bits = np.log2(counts.max() + 1)
        while counts.any():
            norm = spectral_norm(power)
            if not norm < _LARGEST_NORM:
                columns[:, counts > 0] = np.nan
                return
            # A norm that comes from growing modes is no loss of digits: the fields grow with it.
            excess = norm / max(_growth(power, products=4), 1.0)
            self.rounding += UNIT_ROUNDOFF * excess**2 * counts.max()
            if not _squaring_pays(len(power), counts):
                break
            is_odd = counts % 2 == 1
            columns[:, is_odd] = power @ columns[:, is_odd]
            power = power @ power
            counts = counts // 2
            self._progress("Exponential", all_bits - np.log2(counts.max() + 1), all_bits)
        for done in range(int(counts.max())):
            unfinished = counts > done
            columns[:, unfinished] = power @ columns[:, unfinished]


def _squaring_pays(size: int, counts: Array) -> bool:
    """A squaring costs as much as products with `size` vectors, and halves the products left."""
    cost_of_product = _VECTOR_OVERHEAD + np.count_nonzero(counts)
    products_saved = counts.max() / 2
    return counts.max() > 3 and products_saved * cost_of_product > size


def _taylor(matrix: Array, columns: Array, times: Array) -> Array:
    """exp(-t D) times each column, for a short time t of its own. It overwrites `columns`."""
    negligible = _NEGLIGIBLE_TERM * np.abs(columns).max(axis=0)
    term = columns
    for k in range(1, _MOST_TAYLOR_TERMS):
        term = (matrix @ term) * (-times / k)
        columns += term
        if (np.abs(term).max(axis=0) <= negligible).all():
            break
    return columns


def _growth(matrix: Array, products: int) -> float:
    """|D^k v|^(1/k), for k products and a random unit vector v.

    Unlike |D|, it stays near the spectral radius when D is far from normal.
    """
    vector = np.random.default_rng(0).standard_normal(len(matrix))
    log_gains = []
    for _ in range(products):
        vector = matrix @ (vector / np.linalg.norm(vector))
        gain = np.linalg.norm(vector)
        if not gain > 1e-150:  # the vector is lost, so fall back on a bound
            return float(np.abs(matrix).sum(axis=1).max())
        log_gains.append(np.log(gain))
    return float(np.exp(np.mean(log_gains)))
