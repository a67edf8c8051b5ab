"""Example 6.3: four time derivatives in 1D; convergence in space and in time."""

from scipy.special import gamma
from tables import Row, both_norms, chebyshev, papers_kernel, show

from fdqmodel import Interval, LeftX, Model, MultiTermCaputo

alpha, thetas = 1.2, [0.3, 0.5, 0.7, 0.9]


def build(mu: float) -> Model:
    def source(x, t):
        in_time = sum(gamma(mu + 1) / gamma(mu + 1 - th) * t ** (mu - th) for th in thetas)
        return in_time * x**4 - 24 * t**mu * x ** (4 - alpha) / gamma(5 - alpha)

    equation = MultiTermCaputo(thetas) - LeftX(alpha, kind="caputo")
    return Model(equation, Interval(0, 1), source=source, exact=lambda x, t: t**mu * x**4)


# By kernel and ν, for M = 10, 15, 20, 25.
IN_SPACE = {
    ("mq", 0.1): (1.4636e-03, 3.9252e-04, 1.4515e-04, 5.8617e-05),
    ("iq", 0.3): (2.3080e-03, 5.2202e-04, 1.5203e-04, 5.1782e-05),
}
# By q, the rms and the max error for τ = 1/10, 1/20, 1/30, 1/40.
IN_TIME = {
    1: [
        (3.6590e-3, 7.4663e-3),
        (1.8618e-3, 3.8462e-3),
        (1.2482e-3, 2.5895e-3),
        (9.3877e-4, 1.9517e-3),
    ],
    2: [
        (1.0570e-3, 2.1731e-3),
        (3.0254e-4, 6.2150e-4),
        (1.4056e-4, 2.8836e-4),
        (8.0815e-5, 1.6566e-4),
    ],
    3: [
        (2.9515e-4, 5.9951e-4),
        (4.0755e-5, 8.1082e-5),
        (1.2438e-5, 2.4644e-5),
        (5.3228e-6, 1.0524e-5),
    ],
    4: [
        (4.9886e-5, 1.0407e-4),
        (2.7325e-6, 5.1279e-6),
        (5.2311e-7, 9.7500e-7),
        (1.6840e-7, 3.0658e-7),
    ],
}


def compare() -> list[Row]:
    rows = []
    for (kernel, nu), printed in IN_SPACE.items():
        for m, paper in zip((10, 15, 20, 25), printed, strict=True):
            method = papers_kernel(kernel, chebyshev(0, 1, m), nu, sigma=1)
            result = build(mu=1).solve(
                0.5, 10_000, order=1, corrected=False, check=False, method=method
            )
            rows.append(Row("tab3", f"{kernel}, M = {m}", "rms", paper, result.errors().rms))
    method = papers_kernel("mq", chebyshev(0, 1, 50), nu=0.15, sigma=1)
    for q, printed in IN_TIME.items():
        for steps, paper in zip((5, 10, 15, 20), printed, strict=True):
            result = build(mu=4).solve(
                0.5, steps, order=q, corrected=False, check=False, method=method
            )
            rows += both_norms("tab4", f"mq, q = {q}, tau = 1/{2 * steps}", paper, result.errors())
    return rows


if __name__ == "__main__":
    show(compare())
