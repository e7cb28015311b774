"""The order in which to eliminate nodes, in groups that are worth one dense matrix each.

Minimum degree (George and Liu, 1989), then the elimination tree with small fronts merged (Ashcraft
and Grimes, 1989).
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array, eye_array
from scipy.sparse.linalg import spilu

from gpsloop.model.arrays import Groups, Ints

WIDEST_FRONT = 6000  # nodes; such a front takes 2.6 GB in three dimensions


class TooDense(ArithmeticError):
    """The factor would need a front of more than `WIDEST_FRONT` nodes."""


@dataclass(frozen=True)
class Elimination:
    """Nodes renumbered so that front f eliminates `starts[f]` up to `starts[f + 1]`."""

    position: Ints  # of each node in the new numbering
    starts: Ints
    parents: list[int]  # the front that receives each front's update; -1 for none
    borders: list[Ints]  # the later nodes that each front's own are tied to


def plan_elimination(size: int, pairs: Ints) -> Elimination:
    position = _minimum_degree(size, pairs)
    fronts = _fronts(*_elimination_tree(size, np.sort(position[pairs], axis=1)))
    starts = np.cumsum([0, *(len(front.nodes) for front in fronts)])
    position = np.argsort(np.concatenate([front.nodes for front in fronts]))[position]
    early, late = np.sort(position[pairs], axis=1).T
    ties = Groups(np.searchsorted(starts, early, side="right") - 1, len(fronts))
    parents = [-1] * len(fronts)
    borders: list[Ints] = []
    for number, front in enumerate(fronts):
        tied = np.concatenate([late[ties[number]], *(borders[c.number] for c in front.children)])
        tied = np.sort(tied[tied >= starts[number + 1]])
        borders.append(tied[np.flatnonzero(np.diff(tied, prepend=-1))])
        for child in front.children:
            parents[child.number] = number
    return Elimination(position, starts, parents, borders)


def _minimum_degree(size: int, pairs: Ints) -> Ints:
    """Each node's place in SuperLU's minimum-degree order, with hubs last.

    That ordering takes quadratic time on a node with thousands of neighbours, and would put
    it last anyway.
    """
    degrees = np.bincount(pairs.ravel(), minlength=size)
    is_hub = degrees > max(64, size**0.5)
    rows, columns = pairs[~is_hub[pairs].any(axis=1)].astype(np.int32).T
    graph = csr_array((np.ones(len(rows)), (rows, columns)), shape=(size, size))
    dominant = (graph + graph.T + 4.0 * size * eye_array(size)).tocsc()
    # SciPy gives the ordering only with a factor; dropping every entry makes that factor free.
    order = spilu(
        dominant,
        drop_tol=1.0,
        fill_factor=1,
        permc_spec="MMD_AT_PLUS_A",
        diag_pivot_thresh=0,
        panel_size=1,
        relax=1,
        options={"SymmetricMode": True},
    ).perm_c
    return np.argsort(np.argsort(np.where(is_hub, size + degrees, order), kind="stable"))


def _elimination_tree(size: int, pairs: Ints) -> tuple[list[int], list[int]]:
    """Each node's parent (`size` for a root), and how many later nodes it is tied to."""
    groups = Groups(pairs[:, 0], size)
    later = pairs[groups.order, 1].tolist()
    bounds = [*groups.starts.tolist(), len(later)]
    inherited: dict[int, set[int]] = {}
    parents, widths = [size] * size, [0] * size
    for node in range(size):
        tied = inherited.pop(node, None) or set()
        tied.discard(node)
        tied.update(later[bounds[node] : bounds[node + 1]])
        if not tied:
            continue
        if len(tied) > WIDEST_FRONT:
            raise TooDense
        parent = parents[node] = min(tied)
        widths[node] = len(tied)
        other = inherited.setdefault(parent, tied)
        if len(other) < len(tied):
            inherited[parent] = tied
            tied |= other
        elif other is not tied:
            other |= tied
    return parents, widths


class _Front:
    __cells__ = ("children", "cost", "number", "nodes", "width")

    def __init__(self, node: int, width: int) -> None:
        self.nodes, self.width = [node], width
        self.cost = _cost(1, width)
        self.children: list[_Front] = []
        self.number = -1

    def absorbs(self, other: _Front, width: int) -> bool:
        """Take in another front if one larger matrix is quicker than two."""
        nodes = len(self.nodes) + len(other.nodes)
        cost = _cost(nodes, width)
        # A lone node always looks cheap to add, so growth by padding needs a bound too.
        padded = nodes + width > len(other.nodes) + other.width + 2
        if cost > self.cost + other.cost or (padded and nodes > 16 + width):
            return False
        self.nodes += other.nodes
        self.children += other.children
        self.width, self.cost = width, cost
        return True


def _cost(nodes: int, width: int) -> float:
    """Rough microseconds for a front: the calls, moving its entries, and its arithmetic."""
    span = nodes + width
    return 70 + span * span * (0.04 + 0.002 * nodes)


def _fronts(parents: list[int], widths: list[int]) -> list[_Front]:
    """Merge the tree's nodes into fronts, and list each front after its children."""
    waiting: dict[int, list[_Front]] = {}
    for node, (parent, width) in enumerate(zip(parents, widths, strict=True)):
        front = _Front(node, width)
        if children := waiting.pop(node, None):
            children.sort(key=lambda child: -child.width)
            left = [child for child in children if not front.absorbs(child, width)]
            front.children += _bundled(left, width + 1)
        waiting.setdefault(parent, []).append(front)
    order, stack = [], _bundled(waiting[len(parents)], 0)
    while stack:
        order.append(stack.pop())
        stack += order[-1].children
    order.reverse()
    for number, front in enumerate(order):
        front.number = number
    return order


def _bundled(siblings: list[_Front], widest: int) -> list[_Front]:
    """Small fronts side by side, such as the leaves of one hub, share a matrix."""
    bundles = siblings[:1]
    for front in siblings[1:]:
        if not bundles[-1].absorbs(front, min(widest, bundles[-1].width + front.width)):
            bundles.append(front)
    return bundles
