"""The sparse matrices of a graph."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from scipy.sparse import csc_array
from scipy.sparse.linalg import splu

from twophase.model.arrays import Floats, Ints

Entries: TypeAlias = tuple[Floats | float, Ints, Ints]  # values, rows and columns of a matrix


def sparse(values: Floats | float, rows: Ints, columns: Ints, shape: tuple[int, int]) -> Any:
    """A sparse matrix from its entries; those at the same place add up."""
    places = (rows.astype(np.int32), columns.astype(np.int32))  # csgraph takes no wider indices
    return csc_array((np.broadcast_to(values, rows.shape).astype(float), places), shape)


def assembled(size: int, parts: Sequence[Entries]) -> Any:
    """A square matrix from groups of entries: much quicker than sums and blocks of matrices."""
    values = np.concatenate([value * np.ones(len(rows)) for value, rows, _ in parts])
    rows, columns = (np.concatenate(side) for side in list(zip(*parts, strict=True))[1:])
    return sparse(values, rows, columns, (size, size))


def incidence(node_count: int, start: Ints, end: Ints) -> Any:
    """Times the pipes' flows, it gives what they bring to each node."""
    pipes, shape = np.arange(len(start)), (node_count, len(start))
    return sparse(1.0, end, pipes, shape) - sparse(1.0, start, pipes, shape)


def factorised(matrix: Any) -> Any:
    """The LU factors of a network's matrix. Supernodes only slow a nearly tree-like one down."""
    return splu(matrix.tocsc(), panel_size=1, relax=1)
