"""The nodes of the runs that check a solve."""

from __future__ import annotations

from fdqmodel.compiler.problem import Problem
from fdqmodel.errors import TooLarge
from fdqmodel.space.base import Nodes, place_nodes
from fdqmodel.space.line.method import LineDQ, nested
from fdqmodel.space.line.nodes import LatticeNodes
from fdqmodel.space.rbf.method import RBFDQ
from fdqmodel.space.registry import choose_method

_FEWEST_INTERVALS = 4  # along the longest side of a coarser lattice
_LONG_ROD = 4000  # nodes; in 1D, halving them saves too little
_MOST_NODES = 300_000  # of a finer lattice
_MOST_WORK = 3e7  # its nodes times its steps
_MOST_KERNELS = 2500
# By dimension: the least nodes of a lattice that checks kernels, and the factor between clouds.
_LATTICES = {1: 129, 2: 1500, 3: 4000}
_CLOUDS = {1: 2, 2: 3, 3: 3}


def coarser(problem: Problem, nodes: Nodes) -> Nodes:
    """A nested lattice for a lattice. Kernels get a lattice too if one serves: it costs less."""
    domain, count = problem.domain, len(nodes.points)
    if isinstance(nodes, LatticeNodes):
        if max(nodes.settings["intervals"]) < 2 * _FEWEST_INTERVALS:
            raise TooLarge("There are too few nodes.")
        return place_nodes(
            nested(nodes, 0.25 if domain.dim == 1 and count > _LONG_ROD else 0.5), domain
        )
    if isinstance(choose_method(None, None, problem), LineDQ):
        return place_nodes(LineDQ(max(_LATTICES[domain.dim], 3 * count)), domain)
    # A kernel of the user's own choice may be wrong on any nodes.
    is_usual = nodes.settings["shape"] is None
    return place_nodes(RBFDQ(count // _CLOUDS[domain.dim] if is_usual else count), domain)


def finer(problem: Problem, nodes: Nodes, steps: int) -> Nodes:
    """Refuses what would cost more than about a minute."""
    domain, count = problem.domain, len(nodes.points)
    if isinstance(nodes, LatticeNodes):
        method, wanted, most = nested(nodes, 2), count * 2**domain.dim, _MOST_NODES
    elif isinstance(choose_method(None, None, problem), LineDQ):
        wanted, most = 6 * max(_LATTICES[domain.dim], 3 * count), _MOST_NODES
        method = LineDQ(wanted)
    else:
        wanted, most = count * _CLOUDS[domain.dim], _MOST_KERNELS
        method = RBFDQ(wanted)
    if wanted > most or wanted * steps > _MOST_WORK:
        raise TooLarge("a run on fewer nodes failed, and one on more would take too long.")
    return place_nodes(method, domain)
