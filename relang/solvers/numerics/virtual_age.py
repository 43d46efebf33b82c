"""The backward equation of an age that grows with time, and that each failure multiplies by `kept`.

For a value V of the age a, it is -V'(a) + h(a)·(V(a) - V(kept·a)) = source(a). V is a polynomial on each panel, and
takes what lies at a panel's upper edge from the next one (the discontinuous Galerkin method).
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from relang.basics.dimensions import Array
from relang.solvers.numerics.mesh import legendre
from relang.solvers.numerics.quadrature import gauss_rule


class AgeEquation:
    """The unknowns are Legendre coefficients, by panel and term."""

    def __init__(self, hazard: Callable[[Array], Array], kept: float, edges: Array, terms: int) -> None:
        from scipy import sparse

        self._edges, self._terms, self._kept = edges, terms, kept
        widths, panels = np.diff(edges), len(edges) - 1
        places, weights = gauss_rule(terms + 2)
        ages = (edges[:-1, None] + widths[:, None] * places).ravel()
        hazards = hazard(ages) * np.outer(widths, weights).ravel()
        own = self._values_at(ages)
        at_ends = legendre(np.array([0.0, 1.0]), terms).T
        lower, upper = at_ends
        scale = np.sqrt(2 * np.arange(terms) + 1)
        odd = np.add.outer(range(terms), range(terms)) % 2
        within = np.outer(upper, upper) - 2 * np.triu(odd * np.outer(scale, scale))
        ageing = sparse.kron(sparse.eye(panels), within) - sparse.kron(sparse.eye(panels, k=1), np.outer(upper, lower))
        self._leaving = (ageing + own.T @ sparse.diags(hazards) @ own).tocsc()
        self._returning = (own.T @ sparse.diags(hazards) @ self._values_at(kept * ages)).tocsc()
        self._widths, self._failing = np.repeat(widths, terms), own.T @ hazards
        self._at_limit = np.append(np.zeros((panels - 1) * terms), upper)
        self._when_new = np.append(lower, np.zeros((panels - 1) * terms))
        self._after_limit = self._values_at(kept * edges[-1:]).toarray()[0]
        self._last_hazard = float(hazard(edges[-1:])[0])

    def _values_at(self, ages: Array) -> Any:
        """A sparse matrix with a row for each age."""
        from scipy import sparse

        edges, terms = self._edges, self._terms
        panels = np.clip(np.searchsorted(edges, ages) - 1, 0, len(edges) - 2)
        values = legendre((ages - edges[panels]) / np.diff(edges)[panels], terms).T
        columns = panels[:, None] * terms + np.arange(terms)
        starts = terms * np.arange(len(ages) + 1)
        return sparse.csr_matrix((values.ravel(), columns.ravel(), starts), (len(ages), terms * (len(edges) - 1)))

    def rates(self, is_replaced: bool) -> Array:
        """Of failures and of replacements, per unit of working time, in the long run.

        At the last edge it is replaced, or else made to fail. V is the number still to come, less that of a new unit.
        """
        size = len(self._widths)
        matrix = np.zeros((size + 1, size + 1))
        matrix[:size, :size] = (self._leaving - self._returning).toarray()
        if not is_replaced:
            matrix[:size, :size] -= np.outer(self._at_limit, self._after_limit)
        matrix[: size : self._terms, size] = self._widths[:: self._terms] / self._edges[-1]
        matrix[size, :size] = self._when_new
        counted = [self._failing + self._at_limit * (not is_replaced), self._at_limit * is_replaced]
        return np.asarray(np.linalg.solve(matrix, np.vstack([np.transpose(counted), [0, 0]]))[-1] / self._edges[-1])

    def failures(self, s: Array, repairs: Array) -> Array:
        """The Laplace transform of their frequency from new, given that of a repair time.

        The last edge must be all but out of reach. The age stays there until the next failure.
        """
        from scipy import sparse
        from scipy.sparse.linalg import splu

        held = sparse.csc_matrix(self._at_limit[:, None]) @ sparse.csc_matrix(self._after_limit[None])
        parts = [self._leaving, sparse.diags(self._widths), self._returning, held]
        matrix = sparse.csc_matrix(sum(abs(part) for part in parts), dtype=complex)
        rows, columns = matrix.indices, np.repeat(np.arange(matrix.shape[1]), np.diff(matrix.indptr))
        entries = np.array([np.asarray(part.tocsr()[rows, columns]).ravel() for part in parts], complex)
        found = []
        for point, repair in zip(s.tolist(), repairs.tolist(), strict=True):
            ends = self._last_hazard / (point + self._last_hazard)
            matrix.data = np.array([1, point, -repair, -repair * ends]) @ entries
            factors = splu(matrix, permc_spec="NATURAL")
            found.append(self._when_new @ factors.solve(self._failing + ends * self._at_limit))
        return np.array(found)
