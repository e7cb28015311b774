"""Rows that are correlated with one another, as the vectors of one solution are."""

from __future__ import annotations

import numpy as np

from gpsloop.graph.forest import parts
from gpsloop.linalg import blocks
from gpsloop.model.arrays import Floats, Groups, Ints
from gpsloop.model.network import CrossCovariances

LARGEST_CLUSTER = 400  # vectors; the work grows with the cube, and the largest seen has 177
SINGULAR = 1e-9  # an eigenvalue of a correlation matrix that is just the rounding of its digits


class Clusters:
    """A block matrix over the rows is held as the diagonal blocks, and then one for each *link*.

    The links are all ordered pairs of different rows within a cluster. Clusters of one size
    form a batch, for which NumPy does the dense work at once.
    """

    def __init__(self, own: Floats, cross: CrossCovariances) -> None:
        self.batches: list[tuple[Ints, Ints]] = []  # rows (n, k), and their links (n, k, k)
        self.ignored = 0  # clusters that are too large, or whose matrix is singular
        width = own.shape[1]
        links, values = [np.empty((0, 2), np.intp)], [np.empty((0, width, width))]
        for rows, grids in self._usable(own, cross) if len(cross) else []:
            is_link = np.broadcast_to(~np.eye(rows.shape[1], dtype=bool), grids.shape[:3])
            numbers = np.full(is_link.shape, -1)
            numbers[is_link] = sum(map(len, links)) + np.arange(is_link.sum())
            self.batches.append((rows, numbers))
            links.append(
                np.stack(np.broadcast_arrays(rows[:, :, None], rows[:, None]), -1)[is_link]
            )
            values.append(grids[is_link])
        self.links: Ints = np.concatenate(links)
        self.covariances: Floats = np.concatenate(values)

    def _usable(self, own: Floats, cross: CrossCovariances) -> list[tuple[Ints, Floats]]:
        labels = parts(len(own), cross.pairs)
        groups, found = Groups(labels, int(labels.max()) + 1), []
        for size in np.unique(groups.sizes[groups.sizes > 1]).tolist():
            rows = groups.of(np.flatnonzero(groups.sizes == size)).reshape(-1, size)
            if size > LARGEST_CLUSTER:
                self.ignored += len(rows)
                continue
            place = np.full(len(own), -1)
            place[rows.ravel()] = np.arange(rows.size)
            mine = place[cross.pairs[:, 0]] >= 0
            cluster, (i, j) = place[cross.pairs[mine, 0]] // size, place[cross.pairs[mine]].T % size
            grids = np.zeros((len(rows), size, size, *own.shape[1:]))
            grids[:, np.arange(size), np.arange(size)] = own[rows]
            grids[cluster, i, j] = cross.blocks[mine]
            grids[cluster, j, i] = cross.blocks[mine].transpose(0, 2, 1)
            matrices = blocks.joined(grids)
            sigmas = np.sqrt(blocks.diagonal(matrices))
            least = np.linalg.eigvalsh(matrices / sigmas[:, :, None] / sigmas[:, None])[:, 0]
            self.ignored += int((least <= SINGULAR).sum())
            if (is_sound := least > SINGULAR).any():
                found.append((rows[is_sound], grids[is_sound]))
        return found

    def cells(self, rows: int) -> list[tuple[Ints, Ints]]:
        """For each batch, its rows and where its blocks stand in a matrix over so many rows."""
        return [
            (members, np.where(numbers < 0, members[:, :, None], rows + numbers))
            for members, numbers in self.batches
        ]

    def times(self, matrix: Floats, vectors: Floats) -> Floats:
        """A block matrix times vectors of shape (rows, axes) or (rows, axes, columns)."""
        rows = len(vectors)
        multiply = blocks.times if vectors.ndim == 2 else np.matmul
        product: Floats = multiply(matrix[:rows], vectors)
        if len(self.links):
            np.add.at(product, self.links[:, 0], multiply(matrix[rows:], vectors[self.links[:, 1]]))
        return product
