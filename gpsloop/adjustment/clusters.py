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
    """The sets of correlated rows, and the layout of a block matrix over all rows.

    Such a matrix is stored as its diagonal blocks, and then one block for each *link*. The links
    are all ordered pairs of different rows within a cluster. Clusters of one size form a batch,
    for which NumPy does the dense work at once.
    """

    def __init__(self, own: Floats, cross: CrossCovariances) -> None:
        self.batches: list[tuple[Ints, Ints]] = []  # rows (n, k), and their links (n, k, k)
        self.ignored = 0  # clusters that are too large, or whose matrix is singular
        width = own.shape[1]
        links = [np.empty((0, 2), np.intp)]
        covariances = [np.empty((0, width, width))]
        link_count = 0
        for rows, joint in self._usable(own, cross):
            off_diagonal = ~np.eye(rows.shape[1], dtype=bool)
            is_link = np.broadcast_to(off_diagonal, joint.shape[:3])
            all_pairs = np.stack(np.broadcast_arrays(rows[:, :, None], rows[:, None]), -1)
            pairs = all_pairs[is_link]
            numbers = np.full(is_link.shape, -1)
            numbers[is_link] = link_count + np.arange(len(pairs))
            link_count += len(pairs)
            self.batches.append((rows, numbers))
            links.append(pairs)
            covariances.append(joint[is_link])
        self.links: Ints = np.concatenate(links)
        self.covariances: Floats = np.concatenate(covariances)

    def _usable(self, own: Floats, cross: CrossCovariances) -> list[tuple[Ints, Floats]]:
        """The rows and joint covariances of each batch. Counts the clusters that it ignores."""
        if not len(cross):
            return []
        labels = parts(len(own), cross.pairs)
        clusters = Groups(labels, int(labels.max()) + 1)
        batches = []
        for size in np.unique(clusters.sizes[clusters.sizes > 1]).tolist():
            rows = clusters.of(np.flatnonzero(clusters.sizes == size)).reshape(-1, size)
            if size > LARGEST_CLUSTER:
                self.ignored += len(rows)
                continue
            joint = _joint_covariances(rows, own, cross)
            least = _least_correlation_eigenvalues(joint)
            self.ignored += int((least <= SINGULAR).sum())
            is_sound = least > SINGULAR
            if is_sound.any():
                batches.append((rows[is_sound], joint[is_sound]))
        return batches

    def cells(self, rows: int) -> list[tuple[Ints, Ints]]:
        """For each batch, its rows and where its blocks stand in a matrix over so many rows."""
        return [
            (members, np.where(numbers < 0, members[:, :, None], rows + numbers))
            for members, numbers in self.batches
        ]

    def times(self, matrix: Floats, vectors: Floats) -> Floats:
        """A block matrix times vectors of shape (rows, axes) or (rows, axes, columns)."""
        rows = len(vectors)
        product = blocks.times(matrix[:rows], vectors)
        if len(self.links):
            from_links = blocks.times(matrix[rows:], vectors[self.links[:, 1]])
            np.add.at(product, self.links[:, 0], from_links)
        return product


def _joint_covariances(rows: Ints, own: Floats, cross: CrossCovariances) -> Floats:
    """The blocks of n clusters of k rows each, as (n, k, k, axes, axes)."""
    count, size = rows.shape
    place = np.full(len(own), -1)
    place[rows.ravel()] = np.arange(rows.size)
    in_batch = place[cross.pairs[:, 0]] >= 0
    places = place[cross.pairs[in_batch]]
    cluster = places[:, 0] // size
    first, second = places.T % size
    joint = np.zeros((count, size, size, *own.shape[1:]))
    joint[:, np.arange(size), np.arange(size)] = own[rows]
    joint[cluster, first, second] = cross.blocks[in_batch]
    joint[cluster, second, first] = cross.blocks[in_batch].transpose(0, 2, 1)
    return joint


def _least_correlation_eigenvalues(joint: Floats) -> Floats:
    matrices = blocks.joined(joint)
    sigmas = np.sqrt(blocks.diagonal(matrices))
    correlations = matrices / sigmas[:, :, None] / sigmas[:, None]
    return np.asarray(np.linalg.eigvalsh(correlations)[:, 0], float)
