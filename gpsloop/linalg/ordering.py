"""The order in which to eliminate nodes, in groups that are worth one dense matrix each.

Minimum degree (George and Liu, 1989), then the elimination tree with small fronts merged (Ashcraft
and Grimes, 1989).
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array, eye_array
from scipy.sparse.linalg import spilu

from gpsloop.model.arrays import Groups, Ints, in_order

WIDEST_FRONT = 6000  # nodes; such a front takes 2.6 GB in three dimensions
HUB_DEGREE = 64  # neighbours; a node with no more than this never slows the ordering
# A lone node always looks cheap to add to a front, so growth by padding needs a bound too.
FREE_PADDING = 2  # nodes by which a merged front may always outgrow the one that it takes in
MOST_PADDED = 16  # a front that is padded by more has at most so many more nodes than its border


class TooDense(ArithmeticError):
    """The factor would need a front of more than `WIDEST_FRONT` nodes."""


@dataclass(frozen=True)
class Elimination:
    """Nodes renumbered so that front f eliminates `starts[f]` up to `starts[f + 1]`."""

    position: Ints  # of each node in the new numbering
    starts: Ints
    parents: list[int]  # the front that receives each front's update; -1 for none
    borders: list[Ints]  # the later nodes that each front's own are joined to


def plan_elimination(size: int, pairs: Ints) -> Elimination:
    """The fronts that factor a matrix of `size` nodes, with blocks between these `pairs`."""
    by_degree = _minimum_degree(size, pairs)
    tree, border_sizes = _elimination_tree(size, in_order(by_degree[pairs]))
    fronts = _fronts(tree, border_sizes)
    starts = np.cumsum([0, *(len(front.nodes) for front in fronts)])
    order = np.concatenate([front.nodes for front in fronts])
    position = np.argsort(order)[by_degree]

    early, late = in_order(position[pairs]).T
    pairs_of = Groups(np.arange(len(fronts)).repeat(np.diff(starts))[early], len(fronts))
    parents = [-1] * len(fronts)
    borders: list[Ints] = []
    for number, front in enumerate(fronts):
        inherited = [borders[child.number] for child in front.children]
        joined = np.concatenate([late[pairs_of[number]], *inherited])
        later = np.sort(joined[joined >= starts[number + 1]])
        borders.append(np.concatenate([later[:1], later[1:][later[1:] != later[:-1]]]))
        for child in front.children:
            parents[child.number] = number
    return Elimination(position, starts, parents, borders)


def _minimum_degree(size: int, pairs: Ints) -> Ints:
    """Each node's place in SuperLU's minimum-degree order, with hubs last.

    That ordering takes quadratic time on a node with thousands of neighbours, and would put
    it last anyway.
    """
    degrees = np.bincount(pairs.ravel(), minlength=size)
    is_hub = degrees > max(HUB_DEGREE, size**0.5)
    has_hub = is_hub[pairs[:, 0]] | is_hub[pairs[:, 1]]
    rows, columns = pairs[~has_hub].astype(np.int32).T
    graph = csr_array((np.ones(len(rows)), (rows, columns)), shape=(size, size))
    dominant = (graph + graph.T + 4.0 * size * eye_array(size)).tocsc()
    # SciPy gives the ordering only with a factor; dropping every entry makes that factor free.
    places = spilu(
        dominant,
        drop_tol=1.0,
        fill_factor=1,
        permc_spec="MMD_AT_PLUS_A",
        diag_pivot_thresh=0,
        panel_size=1,
        relax=1,
        options={"SymmetricMode": True},
    ).perm_c
    hubs_last = np.where(is_hub, size + degrees, places)
    return np.argsort(np.argsort(hubs_last, kind="stable"))


def _elimination_tree(size: int, pairs: Ints) -> tuple[list[int], list[int]]:
    """Each node's parent (`size` for a root), and how many later nodes it is joined to."""
    groups = Groups(pairs[:, 0], size)
    later = pairs[groups.order, 1].tolist()
    bounds = [*groups.starts.tolist(), len(later)]
    inherited: dict[int, set[int]] = {}  # for each node, the borders of its children
    parents = [size] * size
    border_sizes = [0] * size
    for node in range(size):
        border = inherited.pop(node, None) or set()
        border.discard(node)
        border.update(later[bounds[node] : bounds[node + 1]])
        if not border:
            continue
        if len(border) > WIDEST_FRONT:
            raise TooDense
        parent = min(border)
        parents[node] = parent
        border_sizes[node] = len(border)
        # The smaller set is added to the larger, which is never copied.
        from_siblings = inherited.setdefault(parent, border)
        if len(from_siblings) < len(border):
            inherited[parent] = border
            border |= from_siblings
        elif from_siblings is not border:
            from_siblings |= border
    return parents, border_sizes


class _Front:
    """Nodes that are eliminated together, while the tree is being merged."""

    __slots__ = ("border_size", "children", "cost", "nodes", "number")

    def __init__(self, node: int, border_size: int) -> None:
        self.nodes = [node]
        self.border_size = border_size
        self.cost = _cost(1, border_size)
        self.children: list[_Front] = []
        self.number = -1

    def absorb(self, other: _Front, border_size: int) -> bool:
        """Take in another front if one larger matrix is quicker than two; say whether it did."""
        nodes = len(self.nodes) + len(other.nodes)
        cost = _cost(nodes, border_size)
        if cost > self.cost + other.cost:
            return False
        padding = nodes + border_size - len(other.nodes) - other.border_size
        if padding > FREE_PADDING and nodes > MOST_PADDED + border_size:
            return False
        self.nodes += other.nodes
        self.children += other.children
        self.border_size = border_size
        self.cost = cost
        return True


def _cost(nodes: int, border_size: int) -> float:
    """Rough microseconds for a front: the calls, moving its entries, and its arithmetic."""
    span = nodes + border_size
    return 35 + span * span * (0.04 + 0.004 * nodes)


def _fronts(parents: list[int], border_sizes: list[int]) -> list[_Front]:
    """Merge the tree's nodes into fronts, and list each front after its children."""
    children_of: dict[int, list[_Front]] = {}
    for node, (parent, border_size) in enumerate(zip(parents, border_sizes, strict=True)):
        front = _Front(node, border_size)
        children = children_of.pop(node, None)
        if children:
            children.sort(key=lambda child: -child.border_size)
            separate = []
            for child in children:
                if not front.absorb(child, border_size):
                    separate.append(child)
            front.children += _bundled(separate, border_size + 1)
        children_of.setdefault(parent, []).append(front)
    roots = _bundled(children_of[len(parents)], 0)
    return _numbered_in_postorder(roots)


def _numbered_in_postorder(roots: list[_Front]) -> list[_Front]:
    order = []
    stack = list(roots)
    while stack:
        front = stack.pop()
        order.append(front)
        stack += front.children
    order.reverse()
    for number, front in enumerate(order):
        front.number = number
    return order


def _bundled(siblings: list[_Front], largest_border: int) -> list[_Front]:
    """The siblings, with small ones merged: the leaves of one hub can share a matrix."""
    bundles = siblings[:1]
    for front in siblings[1:]:
        last = bundles[-1]
        border_size = min(largest_border, last.border_size + front.border_size)
        if not last.absorb(front, border_size):
            bundles.append(front)
    return bundles
