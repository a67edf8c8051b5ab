"""Example 6.1: the DQ formula alone, on the left Caputo derivative of (x + 1)^μ."""

import numpy as np
from scipy.special import gamma
from tables import Row, chebyshev, papers_kernel, show

from fdqmodel import Interval, LeftX, discretize

COUNTS = (10, 15, 20, 25)
# The table, then α, ν, μ and the printed errors.
PAPER = [
    ("tab2", 1.5, 1.3, 2.0, (1.8198e-01, 3.0272e-02, 7.5563e-03, 2.4133e-03)),
    ("tab2b", 1.1, 0.9, 1.5, (1.7201e-01, 9.4085e-02, 6.6809e-02, 5.8687e-02)),
    ("tab2b", 1.1, 0.9, 1.3, (3.2198e-01, 2.4504e-01, 2.0472e-01, 1.8525e-01)),
    ("tab2b", 1.1, 0.9, 1.1, (6.4756e-01, 6.1528e-01, 5.8697e-01, 5.6680e-01)),
]


def error(alpha: float, nu: float, mu: float, m: int) -> float:
    method = papers_kernel("imq", chebyshev(-1, 1, m), nu, sigma=1)
    dq = discretize(LeftX(alpha, kind="caputo"), Interval(-1, 1), method)
    d = dq.points[:, 0] + 1
    # For μ = α the derivative is constant, but the paper takes it as 0 at x = −1.
    exact = np.where(d > 0, gamma(1 + mu) / gamma(1 + mu - alpha) * d ** (mu - alpha), 0)
    return np.sqrt(np.mean((dq.matrix @ d**mu - exact) ** 2))


def compare() -> list[Row]:
    return [
        Row(table, f"imq, mu = {mu}, M = {m}", "rms", paper, error(alpha, nu, mu, m))
        for table, alpha, nu, mu, printed in PAPER
        for m, paper in zip(COUNTS, printed, strict=True)
    ]


if __name__ == "__main__":
    show(compare())
