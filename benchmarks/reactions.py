"""Small runs with reactions, beside SciPy's solve_ivp."""

from functools import partial

import numpy as np
from chains import DIFFUSIVITY, chain_solution, decay_chain, rates_of, release
from scipy import sparse
from scipy.integrate import solve_ivp
from scipy.special import expit
from side_by_side import compare

from fdqmodel import Dt, Dx, Interval, Model, Reaction

NODES = 513
CHAIN_END = 5.0


def second_differences(x: np.ndarray) -> sparse.csr_array:
    """With rows of 0 at the ends, where u stays as it starts."""
    matrix = sparse.diags_array([1.0, -2.0, 1.0], offsets=[-1, 0, 1], shape=(len(x), len(x)))
    return sparse.diags_array(np.r_[0, np.ones(len(x) - 2), 0]) @ matrix / (x[1] - x[0]) ** 2


def radau(slope, jacobian, start: np.ndarray, t_end: float) -> np.ndarray:
    instants = np.linspace(0, t_end, 21)
    found = solve_ivp(
        slope, (0, t_end), start, "Radau", instants, jac=jacobian, rtol=1e-5, atol=1e-9
    )
    return found.y[:, -1]


def wave(x: np.ndarray, t: float, start: float) -> np.ndarray:
    """Ablowitz and Zeppetella's, from this place."""
    return expit(5 * t / 6 - (x - start) / np.sqrt(6)) ** 2


def our_fisher(length: float) -> float:
    """The front crosses a third of the domain."""
    model = Model(
        Dt() - Dx(2) - Reaction(lambda u: u * (1 - u)),
        Interval(0, length),
        initial=lambda x: wave(x, 0, length / 3),
        boundary=lambda x: 1.0 * (x < 1),
    )
    result = model.solve(length / 6)
    return np.abs(result.u - wave(result.points[:, 0], length / 6, length / 3)).max()


def plain_fisher(length: float, nodes: int = NODES) -> float:
    x = np.linspace(0, length, nodes)
    matrix = second_differences(x)

    def jacobian(t: float, u: np.ndarray) -> sparse.csc_array:
        return sparse.csc_array(matrix + sparse.diags_array(1 - 2 * u))

    start = wave(x, 0, length / 3)
    u = radau(lambda t, u: matrix @ u + u * (1 - u), jacobian, start, length / 6)
    return np.abs(u - wave(x, length / 6, length / 3)).max()


def chain_error(rates: np.ndarray, x: np.ndarray, members: np.ndarray) -> float:
    """The worst of the members', each over its own size."""
    exact = chain_solution(rates, x, CHAIN_END)
    return (np.abs(members - exact).max(axis=1) / exact.max(axis=1)).max()


def our_chain(count: int) -> float:
    result = decay_chain(rates := rates_of(count)).solve(CHAIN_END)
    members = np.array([result[f"c{k}"].u for k in range(count)])
    return chain_error(rates, result["c0"].points[:, 0], members)


def plain_chain(count: int) -> float:
    rates = rates_of(count)
    x = np.linspace(0, 1, NODES)
    decay = np.diag(rates[:-1], -1) - np.diag(rates)
    spreading = sparse.kron(np.eye(count), DIFFUSIVITY * second_differences(x))
    matrix = sparse.csc_array(spreading + sparse.kron(decay, sparse.eye_array(NODES)))
    matrix.eliminate_zeros()
    start = np.append(release(x), np.zeros((count - 1) * NODES))
    u = radau(lambda t, u: matrix @ u, matrix, start, CHAIN_END)
    return chain_error(rates, x, u.reshape(count, -1))


def main() -> None:
    for length in (100, 300):
        runs = partial(our_fisher, length), partial(plain_fisher, length)
        compare(f"Fisher's wave, on a length of {length}", *runs, 1.5, 7)
    finer = partial(plain_fisher, 100, 16 * NODES)
    compare("the first, beside 16 times the nodes", partial(our_fisher, 100), finer, 1.5)
    compare("a decay chain of ten", partial(our_chain, 10), partial(plain_chain, 10), 1.5)
    compare("thirty members beside ten", partial(our_chain, 30), partial(our_chain, 10), 5)
