"""The rotation propagator for RBF-QR. Read `_rotation` first, and then `bases._symmetric`.

There the weights are lambda = Q y, and A dlambda/dt = -B lambda becomes M dy/dt = -K y. `_skew`
solves that for y(t). But u cannot be had back from M y = Q^T u: the low degrees would multiply the
errors of y by their large c_l, and the inactive degrees are not in y at all. What y does give
accurately is the remainder, E y and F y. So the complete degrees get an equation of their own, in
which the remainder is a known force.

======  ======  =================================================================================
symbol  shape   meaning
======  ======  =================================================================================
Y_c     (n, p)  the harmonics of the complete degrees, at the nodes; p = `frame.complete`^2
J       (p, p)  d/dlon on their coefficients: dY_c/dlon = Y_c J
P       (p, n)  the frame's `analysis`, which finds those coefficients: P Y_c = I
g       (p,)    P u, the field's harmonic coefficients
======  ======  =================================================================================

**The equation.** If b is the amount of those harmonics in the interpolant, then

    u = Y_c b + E y,    du/dt = -Y_c J b - F y.

Multiply both by P, and eliminate b:

    dg/dt = -J g - (P F y - J P E y).

Join the coefficients of cos(m lon) and sin(m lon) of one degree into a *pair*, the complex number
z = cosine + i sine. On a pair J is multiplication by -i m, so

    dz/dt = i m z - f(t),    f = pair(P F y) + i m pair(P E y).                       (1)

Without the force f each harmonic turns with the flow, exactly. That is the case at epsilon = 0 on a
square number of nodes, where the remainder vanishes.

**Its solution.** The unknowns are a sum of normal modes, y(t) = Re sum_j a_j exp(i omega_j t) y_j,
with the amplitudes a_j, the frequencies omega_j and the complex shapes y_j of `_skew`. The force f
is linear in y. So (1) is solved by

    z(t) = exp(i m t) z(0) - integral from 0 to t of exp(i m (t - s)) f(s) ds,                  (2)

and the integral is a sum of the responses rho(+-omega_j, m, t). It can be summed in two orders,
`_integral_by_order` and `_integral_by_mode`, which differ only in cost.

**The response.** The solution of dz/dt = i m z + exp(i omega t) with z(0) = 0 is

    rho(omega, m, t) = integral from 0 to t of exp(i m (t - s)) exp(i omega s) ds
                     = (exp(i omega t) - exp(i m t)) / (i (omega - m))                          (3)
                     = t exp(i (omega + m) t / 2) sin(d) / d,    d = (omega - m) t / 2.         (4)

Form (3) cancels near *resonance*, omega = m. Form (4) is accurate everywhere.

**The field.** If all degrees are complete, u = Y_c g. If not, u has a further part v, orthogonal to
Y_c, and u = Y_c (g - P v) + v. That part lies in the highest degrees, so it does come from M y.
"""

import numpy as np

from spheretrans._util.linalg import blocks, product
from spheretrans._util.threads import lazy_property
from spheretrans._util.types import Array
from spheretrans.harmonics import labels
from spheretrans.integrators._skew import SkewModes
from spheretrans.operators.bases import Frame, SymmetricQRBasis

# Columns of amplitudes whose remainder is found together. More save passes over the tail, and take
# more memory.
_COLUMNS_AT_ONCE = 384

_ALL = slice(None)

# Form (3) is used where |omega - m| is above this. It then loses nothing, and as the m are whole
# numbers, each omega needs the slower form (4) for about one m.
_RESONANCE_WIDTH = 0.5


class QRPropagator:
    """Equation (2)."""

    def __init__(self, basis: SymmetricQRBasis) -> None:
        self._basis = basis
        self._pairs = _HarmonicPairs(basis.frame)
        self._forcing = None
        if basis.active:
            self._forcing = _Forcing(self._pairs, basis, SkewModes(basis.take_pencil()))

    def carry(self, start: Array, times: Array) -> Array:
        """One tracer, (n,), at each of the times: shape (n, times)."""
        pairs = self._pairs
        turned = pairs.fit(start[:, None]) * np.exp(1j * np.outer(pairs.orders, times))
        if self._forcing is None:
            return pairs.fields(turned)

        modes = self._forcing.modes
        amplitudes = modes.amplitudes(self._basis.load(start[:, None])[:, 0])
        forced = turned - self._forcing.integral(amplitudes, times)
        if pairs.harmonic_count == len(start):
            return pairs.fields(forced)

        loads = modes.loads(modes.advanced(amplitudes, times))
        further = self._basis.incomplete_part(loads)
        return pairs.fields(forced - pairs.fit(further)) + further


class _HarmonicPairs:
    """Between fields at the nodes and the pairs z of the complete degrees.

    Attributes
    ----------
    harmonic_count
        p.
    orders
        The order m >= 0 of each pair, ascending. A pair of order 0 has no sine, and is real.
    """

    def __init__(self, frame: Frame) -> None:
        self.harmonic_count = frame.complete**2
        self._harmonics = frame.harmonics[:, : self.harmonic_count]  # Y_c
        self._analysis = frame.analysis  # P
        _, orders = labels(frame.complete - 1)
        by_order = np.argsort(orders, kind="stable")
        self._cosines = by_order[orders[by_order] >= 0]
        self.orders = orders[self._cosines]
        self._sines = self._cosines - 2 * self.orders

    def fit(self, fields: Array, which: Array | slice = _ALL) -> Array:
        """pair(P u) for the chosen pairs, (pairs, columns), from fields of shape (n, columns)."""
        if which is _ALL:  # picking the rows of P first would copy all of it
            coefficients = product(self._analysis, fields)
            cosines = coefficients[self._cosines]
            sines = coefficients[self._sines]
        else:
            cosines = product(self._analysis[self._cosines[which]], fields)
            sines = product(self._analysis[self._sines[which]], fields)
        sines[self.orders[which] == 0] = 0
        return cosines + 1j * sines

    def force(self, values: Array, derivatives: Array, which: Array | slice = _ALL) -> Array:
        """f of equation (1) for the chosen pairs, from E y and F y."""
        of_values, of_derivatives = np.hsplit(self.fit(np.hstack([values, derivatives]), which), 2)
        return of_derivatives + 1j * self.orders[which, None] * of_values

    def fields(self, pairs: Array) -> Array:
        """Y_c g, shape (n, columns), from pairs of shape (pairs, columns)."""
        coefficients = np.empty((self.harmonic_count, pairs.shape[1]))
        coefficients[self._sines] = pairs.imag
        coefficients[self._cosines] = pairs.real  # last, since for order 0 the two are one row
        return product(self._harmonics, coefficients)


class _Forcing:
    """The integral in equation (2).

    Write f[a] for the force when the modes have the amplitudes a. It is linear over the real
    numbers only, because y is a real part. At time s the force is f[a exp(i omega s)].
    """

    def __init__(self, pairs: _HarmonicPairs, basis: SymmetricQRBasis, modes: SkewModes) -> None:
        self._pairs = pairs
        self._basis = basis
        self.modes = modes

    def integral(self, amplitudes: Array, times: Array) -> Array:
        """Shape (pairs, times), from the amplitudes at time 0, shape (modes,)."""
        # Either way, the cost lies in finding the remainder for this many columns of amplitudes.
        columns_per_time = 2 * (self._pairs.orders.max() + 1)
        columns_by_mode = 2 * len(amplitudes)
        if columns_per_time * len(times) >= columns_by_mode:
            return self._integral_by_mode(amplitudes, times)
        times_at_once = max(1, _COLUMNS_AT_ONCE // columns_per_time)
        parts = [
            self._integral_by_order(amplitudes, times[some])
            for some in blocks(len(times), times_at_once)
        ]
        return np.hstack(parts)

    def _remainder(self, amplitudes: Array) -> tuple[Array, Array]:
        """E y and F y, each (n, columns), from amplitudes of shape (modes, columns)."""
        return self._basis.remainder(self.modes.unknowns(amplitudes))

    def _integral_by_order(self, amplitudes: Array, times: Array) -> Array:
        """Integrate the amplitudes first, for each order and time, and then find their force.

        The real factors in exp(i m (t - s)) = cos + i sin can go inside f, so the integral is
        f[a I_cos] + i f[a I_sin]. Here I_cos is the integral of cos(m (t - s)) exp(i omega s), and
        I_sin is that with the sine.
        """
        pairs = self._pairs
        orders = np.arange(pairs.orders.max() + 1)
        frequencies = self.modes.frequencies[:, None, None]
        with_plus = response(frequencies, orders[:, None], times)  # (modes, orders, times)
        with_minus = response(frequencies, -orders[:, None], times)
        with_cosine = (with_plus + with_minus) / 2
        with_sine = (with_plus - with_minus) / 2j
        integrals = np.concatenate([with_cosine, with_sine], axis=2)  # (modes, orders, 2 times)

        integrated = amplitudes[:, None] * integrals.reshape(len(amplitudes), -1)
        values, derivatives = self._remainder(integrated)

        width = 2 * len(times)
        forces = np.empty((len(pairs.orders), width), complex)
        for order in orders:
            which = pairs.orders == order
            columns = slice(order * width, (order + 1) * width)
            forces[which] = pairs.force(values[:, columns], derivatives[:, columns], which)
        from_cosine, from_sine = np.hsplit(forces, 2)
        return from_cosine + 1j * from_sine

    def _integral_by_mode(self, amplitudes: Array, times: Array) -> Array:
        """Find the force of each mode first, once for all times, and then integrate."""
        both_amplitudes = np.append(amplitudes, amplitudes.conj())
        frequencies = np.append(self.modes.frequencies, -self.modes.frequencies)
        return summed_response(
            self._mode_forces, both_amplitudes, frequencies, self._pairs.orders, times
        )

    @lazy_property
    def _mode_forces(self) -> Array:
        """[f+, f-], shape (pairs, 2 modes), such that f[a] = f+ a + f- conj(a).

        For one mode, f[1] = f+ + f- and f[i] = i (f+ - f-).
        """
        count = len(self.modes.frequencies)
        forces = np.empty((len(self._pairs.orders), 2 * count), complex)
        plus, minus = np.hsplit(forces, 2)
        for some in blocks(count, _COLUMNS_AT_ONCE // 2):
            unit = np.eye(count, some.stop - some.start, -some.start)
            remainder = self._remainder(np.hstack([unit, 1j * unit]))
            of_one, of_i = np.hsplit(self._pairs.force(*remainder), 2)
            plus[:, some] = (of_one - 1j * of_i) / 2
            minus[:, some] = (of_one + 1j * of_i) / 2
        return forces


def response(frequency: Array, order: Array | int, times: Array) -> Array:
    """rho(omega, m, t) by form (4), for arrays that broadcast together."""
    phase = np.exp(0.5j * frequency * times) * np.exp(0.5j * order * times)
    return times * phase * np.sinc((frequency - order) * times / (2 * np.pi))


def summed_response(
    forces: Array, amplitudes: Array, frequencies: Array, orders: Array, times: Array
) -> Array:
    """The sum over j of forces[r, j] amplitudes[j] rho(frequencies[j], orders[r], t).

    `forces` has shape (rows, terms), and the result (rows, times). The orders are whole numbers.
    """
    total = np.empty((len(orders), len(times)), complex)
    oscillations = np.exp(1j * np.outer(frequencies, times))
    for rows in blocks(len(orders)):
        # In form (3) the time and the row stand in separate factors, so the sum is a product.
        detuning = frequencies - orders[rows, None]
        detuning[np.abs(detuning) <= _RESONANCE_WIDTH] = np.inf  # which leaves those terms out
        far = forces[rows] * (-1j * amplitudes) / detuning
        total[rows] = far @ oscillations
        total[rows] -= far.sum(axis=1)[:, None] * np.exp(1j * np.outer(orders[rows], times))

    for order in np.unique(orders):
        has_order = orders == order
        is_near = np.abs(frequencies - order) <= _RESONANCE_WIDTH
        near = forces[np.ix_(has_order, is_near)] * amplitudes[is_near]
        total[has_order] += near @ response(frequencies[is_near, None], order, times)
    return total
