"""Random linear problems whose time error is known exactly.

Each mode of the space operator obeys a scalar equation, whose Laplace transform is inverted.
"""

from dataclasses import dataclass

import numpy as np

from fdqmodel import Dx, Interval, LineDQ, Model, MultiTermCaputo, RieszX, discretize

NODES = 33


def root(orders, weights, rate):
    """The s in the upper half plane with Σ a s^θ = −rate, if there is one."""
    if orders.max() <= 1.02:  # none, or so near the cut that the contour encloses it
        return None
    z = np.log(rate / weights[-1]) / orders[-1] + 1j * np.pi / orders[-1]
    for share in np.geomspace(1e-6, 1, 60):
        own = np.append(share * weights[:-1], weights[-1])
        for _ in range(6):
            terms = own * np.exp(orders * z)
            z = z - (terms.sum() + rate) / (orders @ terms)
    return np.exp(z) if 0 < z.imag < np.pi else None


def invert(numerator, orders, weights, rate, times, frequency=0.0):
    """The function with the transform numerator(s) / (Σ a s^θ + rate), and 0 up to t = 0.

    With a `frequency` ω, the transform has the further factor ω / (s² + ω²). The poles are taken
    out, and the rest is inverted on a parabola (Weideman and Trefethen, 2007).
    """

    def symbol(s):
        return np.power.outer(s, orders) @ weights + rate

    def signal(s):
        return numerator(s) * (frequency / (s**2 + frequency**2) if frequency else 1)

    poles = []
    if (p := root(orders, weights, rate)) is not None:
        poles.append((p, signal(p) / (orders * weights @ p ** (orders - 1))))
    if frequency:
        poles.append((1j * frequency, numerator(1j * frequency) / 2j / symbol(1j * frequency)))
    t, w = np.where(times > 0, times, 1.0)[:, None], (np.arange(-24, 24) + 0.5) / 8
    s = 2 * np.pi * (1 + 1j * w) ** 2 / t
    rest, total = signal(s) / symbol(s), np.zeros(len(times))
    for p, residue in poles:
        far = abs(p) * t > 0.05  # a nearer one lies well inside the contour
        rest = rest - far * (residue / (s - p) + np.conj(residue) / (s - np.conj(p)))
        total += (far * 2 * (residue * np.exp(p * t)).real)[:, 0]
    total += (np.exp(s * t) * rest * (1 + 1j * w) / t).sum(axis=1).real / 4
    return np.where(times > 0, total, 0.0)


@dataclass
class Trial:
    label: str
    model: Model
    settings: dict
    exact: np.ndarray  # at the kept instants and the interior nodes
    largest: float  # of the responses that add up to it, which sets its rounding error

    def errors(self, result):
        """At each kept instant, and the sizes that they count against.

        The size is that at the instant itself, but for the reference's own rounding. An
        oscillation passes through 0, so there it is at least a tenth of that at the instant before.
        """
        found = result.history[:, ~result.is_boundary]
        exact = self.exact
        if exact.shape[1] == 1:
            exact = exact * np.sin(np.pi * result.points[~result.is_boundary, 0])
        sizes = np.abs(result.history).max(axis=1)
        if "rings" in self.label:
            sizes = np.maximum(sizes, 0.1 * np.append(0, sizes[:-1]))
        return np.abs(found - exact).max(axis=1), np.maximum(sizes, 1e-7 * self.largest)


def trial(seed, in_one_mode=False):
    """`in_one_mode`, the data are multiples of sin πx, and the answer holds for any nodes."""
    rng = np.random.default_rng(seed)
    lead = rng.choice(
        [rng.uniform(0.1, 1), rng.uniform(1.05, 2), 0.1, 1, 2], p=[0.4, 0.3, 0.05, 0.15, 0.1]
    )
    orders = np.sort(np.append(rng.uniform(0.05, lead, rng.choice([0, 0, 1, 2])), lead))
    weights = np.append(10 ** rng.uniform(-2, 0.5, len(orders) - 1), 1.0)
    t_end = 10 ** rng.uniform(-2, 4)
    # The slowest mode's time scale is a share of the run; a wave has up to 30 periods.
    pace = 10 ** rng.uniform(-0.5, 1.5 if lead > 1.5 else 4) / t_end
    weights = weights * pace ** (lead - orders)
    # For an equation that rings, the solver's fractional weights are not those of discretize.
    is_classical = rng.random() < 0.5 or lead > 1.55 or in_one_mode
    space = -(pace**lead) / 10 * (Dx(2) if is_classical else RieszX(rng.uniform(1.2, 1.9)))
    rod = Interval(0, 1)
    dq = discretize(space, rod, LineDQ(NODES))
    inner, x = ~dq.is_boundary, dq.points[:, 0]
    matrix = (dq.matrix @ np.eye(NODES))[inner]
    rates, modes = np.linalg.eig(matrix[:, inner])
    if np.iscomplexobj(rates) and not in_one_mode:
        return trial(seed + 10**6)
    if in_one_mode:
        rates, modes, x, inner = [pace**lead / 10 * np.pi**2], np.eye(1), np.array([0.5]), [True]

    times = np.linspace(0, t_end, 21)[1:]
    if rng.random() < 0.5:
        times = t_end * np.logspace(-rng.integers(2, 9), 0, rng.integers(5, 30))
    exact, words, heights = np.zeros((len(times), len(rates))), [], []

    def add(shape, numerator, delay=0.0, frequency=0.0):
        amounts = np.linalg.solve(modes, shape)
        each = [invert(numerator, orders, weights, r, times - delay, frequency) for r in rates]
        response = (np.array(each).T * amounts) @ modes.T
        exact[:] += response
        heights.append(np.abs(response).max())

    def signal(shape, name):
        """A sum of switches, pulses and waves, as a plain function that gives nothing away."""
        pieces = []
        for _ in range(rng.integers(1, 4)):
            kind = rng.choice(["switch", "pulse", "wave"], p=[0.3, 0.5, 0.2])
            start, height = t_end * rng.uniform(0, 0.9) * (rng.random() < 0.85), rng.uniform(0.3, 2)
            end, frequency = np.inf, 0.0
            if kind == "wave":
                frequency = 10 ** rng.uniform(1, 2.7) / t_end
                add(height * shape, lambda s: 1, start, frequency)
            else:
                if kind == "pulse":
                    end = start + t_end * 10 ** rng.uniform(-4, -1)
                    height *= (t_end / (end - start)) ** rng.random()
                    add(-height * shape, lambda s: 1 / s, end)
                add(height * shape, lambda s: 1 / s, start)
            pieces.append((start, end, height, frequency))
            words.append(f"{name} {kind}")
        return lambda t: sum(
            h * np.greater(t, a) * np.less(t, b) * (np.sin(w * (t - a)) if w else 1)
            for a, b, h, w in pieces
        )

    data = {"boundary": 0, "initial_rate": 0 if lead > 1 else None}
    kinds = rng.random(3) < [0.5, 0.6, 0.4 * (not in_one_mode)]
    if kinds[0] or not kinds.any():
        data["initial"] = (
            (lambda x: 1 + 0 * x)
            if rng.random() < 0.4 and not in_one_mode
            else lambda x: np.sin(np.pi * x)
        )
        add(data["initial"](x[inner]), lambda s: np.power.outer(s, orders - 1) @ weights)
        words.append("initial")
        heights.append(1.0)
    if kinds[1]:
        centre = rng.random()

        def spot(x):
            shape = np.sin(np.pi * x) if in_one_mode else np.exp(-20 * (x - centre) ** 2)
            return pace**lead * shape

        source = signal(spot(x[inner]), "source")
        data["source"] = lambda x, t: spot(x) * source(t)
    if kinds[2]:
        inlet = signal(-matrix[:, x == 0][:, 0], "inlet")
        data["boundary"] = lambda x, t: (x < 0.5) * inlet(t)
    label = f"seed {seed}, θ = {orders.round(2)}{', rings' * bool(lead > 1)}: {', '.join(words)}"
    model = Model(MultiTermCaputo(orders, weights) + space, rod, **data)
    nodes = None if in_one_mode else NODES
    return Trial(
        label, model, {"t_end": t_end, "times": times, "nodes": nodes}, exact, max(heights)
    )
