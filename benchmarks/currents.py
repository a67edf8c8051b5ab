"""Plumes and a periodic pattern, beside the scripts that a user would write for them."""

import warnings
from functools import partial

import numpy as np
import shapely
from scipy import fft
from side_by_side import compare

from fdqmodel import (
    Advection,
    Box,
    Delta,
    Dt,
    FdqWarning,
    Flux,
    Laplacian,
    LineDQ,
    Model,
    Periodic,
    Reaction,
    System,
)

FIELD = Box((0, 0), (195, 100))
SHORE = shapely.Polygon([(0, 10), (190, -7), (210, 90), (7, 112)])
DIFFUSIVITY = 0.2  # with cells and a speed of 1, the cell Péclet number is 5
END = 120
# For each: the domain, the velocity, the place of the release, and its age at the start.
PLUMES = {
    "a plume": (FIELD, (1, 0), (20, 50), 20),
    "from a point": (FIELD, (1, 0), (20, 50), 0),
    "in an oblique current": (FIELD, (1, 0.4), (25, 25), 20),
    "within closed shores": (SHORE, (1, 0), (25, 55), 20),
}


def puff(case, t, x, y):
    _, (vx, vy), (x0, y0), age = case
    spread = 4 * DIFFUSIVITY * (age + t)
    return np.exp(-((x - x0 - vx * t) ** 2 + (y - y0 - vy * t) ** 2) / spread) / (np.pi * spread)


def error_of(values, exact):
    return np.abs(values - exact).max() / exact.max()


def our_plume(case):
    domain, velocity, place, age = case
    initial = (lambda x, y: puff(case, 0, x, y)) if age else Delta(place, 1)
    equation = Dt() + Advection(velocity) - DIFFUSIVITY * Laplacian()
    model = Model(equation, domain, initial=initial, boundary=0 if domain is FIELD else Flux(0))
    result = model.solve(END, method=LineDQ(spacing=1))
    return error_of(result.history[-1], puff(case, END, *result.points.T))


def plain_plume(case):
    """Koren's limiter, and Shu and Osher's three stages. It knows no shores."""
    _, (vx, vy), place, age = case
    x, y = np.meshgrid(np.arange(196.0), np.arange(101.0), indexing="ij")
    u = puff(case, 0, x, y) if age else 1.0 * (x == place[0]) * (y == place[1])

    def carried(padded):
        slopes = np.diff(padded[:-1], axis=0)
        ratios = slopes[1:] / (slopes[:-1] + 1e-300)
        limiter = np.maximum(0, np.minimum(np.minimum(2 * ratios, (1 + 2 * ratios) / 3), 2))
        return np.diff(padded[1:-2] + limiter * slopes[:-1] / 2, axis=0)

    def rate(u):
        p = np.pad(u, 2)
        total = DIFFUSIVITY * (
            p[1:-3, 2:-2] + p[3:-1, 2:-2] + p[2:-2, 1:-3] + p[2:-2, 3:-1] - 4 * u
        )
        total -= vx * carried(p[:, 2:-2])
        return total - vy * carried(p[2:-2].T).T if vy else total

    steps = round(END * (2 * (vx + vy) + 4 * DIFFUSIVITY))  # the longest that keep u positive
    dt = END / steps
    for _ in range(steps):
        first = u + dt * rate(u)
        second = (3 * u + first + dt * rate(first)) / 4
        u = (u + 2 * (second + dt * rate(second))) / 3
    return error_of(u, puff(case, END, x, y))


SIDE = 2.5
RIPE = 500


def seed(x, y):
    return np.exp(-((x - 1.2) ** 2 + 2 * (y - 1.3) ** 2) / 0.02)


def feeding(u, v):
    return 0.04 * (1 - u) - u * v * v


def growth(u, v):
    return u * v * v - 0.1 * v


def our_pattern(exact):
    square = Box((0, 0), (SIDE, SIDE))
    field = partial(Model, domain=square, boundary=Periodic())
    u = field(
        Dt() - 2e-5 * Laplacian() - Reaction(feeding), initial=lambda x, y: 1 - seed(x, y) / 2
    )
    v = field(Dt() - 1e-5 * Laplacian() - Reaction(growth), initial=lambda x, y: seed(x, y) / 4)
    result = System({"u": u, "v": v}).solve(RIPE, method=LineDQ(spacing=SIDE / 256))
    rows, columns = np.rint(result.points.T * 256 / SIDE).astype(int) % 256
    return error_of(result["v"].history[-1], exact[rows, columns])


def spectral_pattern(count, dt):
    """Diffusion exactly, by an integrating factor, and the reactions by Heun's method."""
    x, y = np.meshgrid(*[np.arange(count) * SIDE / count] * 2, indexing="ij")
    squares = fft.fftfreq(count)[:, None] ** 2 + fft.rfftfreq(count) ** 2
    decay = np.exp(-dt * np.multiply.outer([2e-5, 1e-5], squares * (2 * np.pi * count / SIDE) ** 2))

    def reacted(modes):
        u, v = fft.irfft2(modes)
        return fft.rfft2([feeding(u, v), growth(u, v)])

    modes = fft.rfft2([1 - seed(x, y) / 2, seed(x, y) / 4])
    for _ in range(round(RIPE / dt)):
        first = dt * reacted(modes)
        modes = decay * (modes + first / 2) + dt / 2 * reacted(decay * (modes + first))
    return fft.irfft2(modes[1])


def main() -> None:
    warnings.simplefilter("ignore", FdqWarning)  # a point release is not resolved at first
    for name, case in PLUMES.items():
        compare(name, partial(our_plume, case), partial(plain_plume, case), 4)
    exact = spectral_pattern(512, 0.25)[::2, ::2]
    compare(
        "Gray-Scott on 256², periodic",
        partial(our_pattern, exact),
        lambda: error_of(spectral_pattern(256, 1.0), exact),
        1.5,
        rounds=1,
    )


if __name__ == "__main__":
    main()
