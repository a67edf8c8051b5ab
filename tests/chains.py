"""A decay chain that diffuses between cold walls, and its solution by a series of sines."""

import inspect

import numpy as np
from scipy.linalg import expm

from fdqmodel import Dt, Dx, Interval, Model, Reaction, System

DIFFUSIVITY = 0.01


def release(x):
    return np.exp(-200 * (x - 0.5) ** 2)


def rates_of(count):
    return 1 + 0.3 * np.arange(count)


def of_fields(function, *names):
    """The function, with its parameters named as these fields."""
    kind = inspect.Parameter.POSITIONAL_ONLY
    function.__signature__ = inspect.Signature([inspect.Parameter(name, kind) for name in names])
    return function


def decay_chain(rates, loss=lambda c: c):
    """All but the first member start from 0."""
    models = {}
    for k, rate in enumerate(rates):
        equation = (
            Dt() - DIFFUSIVITY * Dx(2) + rate * Reaction(of_fields(lambda c: loss(c), f"c{k}"))
        )
        if k:
            equation -= rates[k - 1] * Reaction(of_fields(lambda c: loss(c), f"c{k - 1}"))
        models[f"c{k}"] = Model(equation, Interval(0, 1), initial=0 if k else release, boundary=0)
    return System(models)


def chain_solution(rates, x, t):
    """(members, points): Bateman's amounts times the spreading release."""
    amounts = expm(t * (np.diag(rates[:-1], -1) - np.diag(rates)))[:, 0]
    waves = np.pi * np.arange(1, 80)
    sizes = 2 * np.sqrt(np.pi / 200) * np.exp(-(waves**2) / 800) * np.sin(waves / 2)
    shape = sizes * np.exp(-DIFFUSIVITY * waves**2 * t) @ np.sin(np.outer(waves, x))
    return np.outer(amounts, shape)
