"""The response's covariance V = ZΛΛ'Z' + R, through sparse matrices over the random effects.

V is linear in its parameters. Its derivative G is Z E Z' for an entry of a term's covariance, and a diagonal
matrix for a residual variance. With A = Z'R⁻¹Z and C = Λ(I + Λ'AΛ)⁻¹Λ', V⁻¹ = R⁻¹ − R⁻¹ZCZ'R⁻¹.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from fitboth.mixed._estimates import Estimates
from fitboth.mixed._model import Model
from fitboth.mixed.native._structure import Structure

#: The most numbers held for one batch of probes.
_BATCH = 2**22


class MarginalCovariance:
    """``X`` and each term's Z are orthogonalised, which changes no test."""

    def __init__(self, model: Model, estimates: Estimates) -> None:
        structure, rows = Structure(model), model.design.n
        self.X, self.basis = structure.X, structure.fixed_basis
        terms = model.design.random
        starts = np.cumsum([0] + [term.n_levels * len(term.names) for term in terms])
        self.size = size = int(starts[-1])
        columns, values, roots = [], [], []
        #: The E of each covariance parameter.
        self.selectors: list[Any] = []
        for start, term, place, factor in zip(
            starts, terms, structure.placements, estimates.factors, strict=False
        ):
            width = len(term.names)
            columns.append(start + term.codes[:, None].astype(np.int64) * width + np.arange(width))
            values.append(term.Z @ place.whitener)
            root = np.linalg.solve(place.whitener, factor)
            roots.append(sparse.kron(sparse.identity(term.n_levels), root))
            firsts = start + width * np.arange(term.n_levels)
            for a, b in zip(*np.tril_indices(width), strict=True):
                half = sparse.csr_array((np.ones(len(firsts)), (firsts + a, firsts + b)), (size, size))
                self.selectors.append(half if a == b else half + half.T)
        places = np.hstack(columns)
        pointers = np.arange(rows + 1) * places.shape[1]
        self.Z = sparse.csr_array((np.hstack(values).ravel(), places.ravel(), pointers), (rows, size))
        self.root = sparse.csr_array(sparse.block_diag(roots))

        strata = np.zeros(rows, int) if model.strata is None else model.strata
        weights = np.ones(rows) if model.weights is None else model.weights
        known = 0 if model.known_variance is None else model.known_variance
        self.precisions = weights / (known + estimates.residual_sd[strata] ** 2)
        #: The diagonal of G for each residual variance.
        self.diagonals = [(strata == level) / weights for level in range(len(estimates.residual_sd))]
        self.A = self._product(self.precisions)
        system = sparse.csc_matrix(self.root.T @ self.A @ self.root + sparse.identity(size))
        self._factor = splu(system, "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True})

    def _product(self, weights: np.ndarray) -> Any:
        used = np.flatnonzero(weights)
        Z = self.Z[used]
        return sparse.csr_array(Z.T @ Z.multiply(weights[used, None]))

    def _conditional(self, vectors: np.ndarray) -> np.ndarray:
        """C times the vectors."""
        return np.asarray(self.root @ self._factor.solve(self.root.T @ vectors))

    def solve(self, vectors: np.ndarray) -> np.ndarray:
        """V⁻¹ times the vectors."""
        explained = self.Z @ self._conditional(self.Z.T @ (self.precisions[:, None] * vectors))
        return np.asarray(self.precisions[:, None] * (vectors - explained))

    def derivatives_times(self, vectors: np.ndarray) -> np.ndarray:
        """G times the vectors, for each parameter."""
        by_effect = self.Z.T @ vectors
        random = [self.Z @ (selector @ by_effect) for selector in self.selectors]
        return np.array(random + [diagonal[:, None] * vectors for diagonal in self.diagonals])

    def traces(self) -> np.ndarray:
        """tr(V⁻¹ Gi V⁻¹ Gj) for each pair of parameters. V⁻¹Z is R⁻¹ZB, where B = I − CA."""
        first, count = len(self.selectors), len(self.selectors) + len(self.diagonals)
        once = [self._product(diagonal * self.precisions**2) for diagonal in self.diagonals]
        twice = [self._product(diagonal**2 * self.precisions**3) for diagonal in self.diagonals]
        traces = np.zeros((count, count))
        own = np.array([np.square(diagonal * self.precisions).sum() for diagonal in self.diagonals])

        def shrunk(vectors: np.ndarray) -> np.ndarray:
            return vectors - self._conditional(self.A @ vectors)

        for probes in self._probes(count):
            B, C = shrunk(probes), self._conditional(probes)
            selected = [shrunk(selector @ probes) for selector in self.selectors]
            AB = self.A @ B
            left = [self.A @ (selector @ AB) for selector in self.selectors] + [part @ B for part in once]
            traces[:, :first] += _inner(left, selected)
            conditioned = [self._conditional(part @ probes) for part in once]
            traces[first:, first:] += _inner([part @ C for part in once], conditioned)
            own -= [2 * np.vdot(part @ probes, C) for part in twice]
        traces[:first, first:] = traces[first:, :first].T
        traces[first:, first:] += np.diag(own)
        return (traces + traces.T) / 2

    def _probes(self, copies: int) -> Iterator[np.ndarray]:
        """Columns of the identity, summed over sets of effects that share no row.

        Such sets add nothing to each other's traces, so many small groups need only a few probes.
        """
        pattern = self.Z.copy()
        pattern.data[:] = 1
        labels = connected_components(pattern.T @ pattern, directed=False)[1]
        order, sizes = np.argsort(labels, kind="stable"), np.bincount(labels)
        ranks = np.empty(self.size, int)
        ranks[order] = np.arange(self.size) - np.repeat(np.cumsum(sizes) - sizes, sizes)
        batch = max(1, _BATCH // (self.size * copies))
        largest = int(sizes.max())
        for start in range(0, largest, batch):
            yield (ranks[:, None] == np.arange(start, min(start + batch, largest))).astype(float)


def _inner(left: list[np.ndarray], right: list[np.ndarray]) -> np.ndarray:
    return np.asarray(np.reshape(left, (len(left), -1)) @ np.reshape(right, (len(right), -1)).T)
