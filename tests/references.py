"""Reference values and solvers that share no code with the library."""

import numpy as np
from scipy.integrate import quad
from scipy.linalg import eigh
from scipy.special import gamma, gammaln, roots_jacobi

# The first three decay rates of Riesz(alpha) on (-1, 1), by Jacobi-Galerkin, good to 1e-7.
DECAY_RATES = {
    1.2: (1.296995777, 3.486730536, 5.911679975),
    1.5: (1.597503546, 5.059759928, 9.594305768),
    1.8: (2.048734983, 7.503116926, 15.799894163),
}

# By alpha and t: u(0.5, 0.5), u(0.8, 0.5) and the mass of the plume, by separation of variables.
PLUME = {
    1.9: {1: (653.28, 32.92, 59.48), 3: (315.44, 96.91, 58.45)},
    1.3: {1: (898.81, 10.69, 59.11), 3: (698.53, 40.45, 57.88)},
}

# A smooth function with its first two derivatives.
WAVE = (
    lambda s: np.sin(2 * s + 1),
    lambda s: 2 * np.cos(2 * s + 1),
    lambda s: -4 * np.sin(2 * s + 1),
)


def observed_order(sizes, errors):
    """The fitted slope of the errors against step sizes."""
    return np.polyfit(np.log(sizes), np.log(errors), 1)[0]


def one_sided(u, x, wall, alpha, kind):
    """A fractional derivative by adaptive quadrature; u lists a function and two derivatives."""
    d, sign = abs(x - wall), np.sign(x - wall)
    integral = quad(lambda s: u[2](x - sign * s), 0, d, weight="alg", wvar=(1 - alpha, 0))[0]
    value = integral / gamma(2 - alpha)
    if kind != "caputo":
        value += sign * u[1](wall) * d ** (1 - alpha) / gamma(2 - alpha)
    if kind == "riemann-liouville":
        value += u[0](wall) * d**-alpha / gamma(1 - alpha)
    return value


def mittag_leffler(theta, z, beta=1.0):
    """E_{theta, beta}(z) for z <= 0 and theta <= 1, by inverting its transform on a parabola."""
    w = np.arange(-24, 25) * (3 / 24)
    s = 2 * np.pi * (1 + 1j * w) ** 2
    terms = np.exp(s) * s ** (theta - beta) / (s**theta - np.asarray(z)[..., None]) * (1 + 1j * w)
    return terms.sum(axis=-1).real * 2 * (3 / 24)


class RieszModes:
    """Eigenpairs of -Riesz(alpha) on (-1, 1), by Galerkin's method with Jacobi functions."""

    def __init__(self, alpha, count=160):
        self.mu, k = alpha / 2, np.arange(count)
        self.degrees, self.rule = k, roots_jacobi(2 * count, self.mu, self.mu)
        norms = (
            2 ** (alpha + 1)
            / (2 * k + alpha + 1)
            * np.exp(2 * gammaln(k + self.mu + 1) - gammaln(k + alpha + 1) - gammaln(k + 1))
        )
        self.scales = (norms * np.exp(gammaln(alpha + k + 1) - gammaln(k + 1))) ** -0.5
        x, weights = roots_jacobi(count + 1, alpha, alpha)
        basis = self._polynomials(x)
        inverse_rates, vectors = eigh(basis.T @ (weights[:, None] * basis))
        self.rates = 1 / inverse_rates[::-1]
        self.vectors = vectors[:, ::-1] * np.sqrt(self.rates)

    def _polynomials(self, x):
        p, m = [np.ones_like(x), (self.mu + 1) * x], self.mu
        for k in self.degrees[2:]:
            p.append(
                (k + m)
                * ((2 * k + 2 * m - 1) * x * p[-1] - (k + m - 1) * p[-2])
                / (k * (k + 2 * m))
            )
        return np.array(p).T * self.scales

    def at(self, x):
        """The orthonormal modes, one column each."""
        x, where = np.unique(x, return_inverse=True)
        weight = np.maximum(1 - x[:, None] ** 2, 0) ** self.mu
        return (weight * self._polynomials(x) @ self.vectors)[where]

    def mode(self, x, k=0):
        return self.at(x)[:, k]

    def expand(self, function):
        x, weights = self.rule
        return (weights * function(x)) @ self._polynomials(x) @ self.vectors

    def evolve(self, initial, x, t, theta=1.0):
        """The solution of D^theta u = Riesz u."""
        return self.at(x) @ (self.expand(initial) * mittag_leffler(theta, -self.rates * t**theta))

    def minus_riesz(self, smooth, x):
        """-Riesz of (1 - s^2)^mu smooth(s) at x, where smooth gives a row for each x."""
        s, weights = self.rule
        gains = gamma(2 * self.mu + self.degrees + 1) / gamma(self.degrees + 1)
        coefficients = (weights * smooth(s)) @ self._polynomials(s) * gains**2
        return (coefficients * self._polynomials(x)).sum(axis=1)


def breakthrough(theta, dispersion, x, times):
    """D^θ u + u_x = dispersion · u_xx on a half-line with u = 1 at the inlet, by Talbot's
    contour."""
    times, count = np.asarray(times, float)[:, None], 16
    angles = (np.arange(count) + 0.5) * np.pi / count
    scale, cotangent = 2 * count / times, 1 / np.tan(0.6407 * angles)
    s = scale * (0.5017 * angles * cotangent - 0.6122 + 0.2645j * angles)
    slope = scale * (0.5017 * (cotangent - 0.6407 * angles * (1 + cotangent**2)) + 0.2645j)
    transform = np.exp(x * (1 - np.sqrt(1 + 4 * dispersion * s**theta)) / (2 * dispersion)) / s
    return (np.exp(s * times) * transform * slope).imag.sum(axis=1) / count
