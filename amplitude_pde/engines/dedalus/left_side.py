"""The linear terms, which Dedalus integrates implicitly: their matrices, and the inverse."""

from typing import Any, ClassVar

import numpy as np
import scipy
from numpy.typing import NDArray

from ...equations.problem import Problem, linear_terms
from ...numerics.formulas import Term


class LeftSide:
    """The left sides M ∂t u + L u of the equations of the Dedalus fields `r` and `w`.

    L is a sum of operators, each times a number. Dedalus builds each operator's matrix once, so
    that other numbers cost only a sum of sparse matrices.
    """

    def __init__(self, d3: Any, r: Any, w: Any) -> None:
        self._d3, self._fields = d3, {"r": r, "w": w}
        self._meanings = self._fields | {name: getattr(d3, name) for name in ("grad", "div", "lap")}
        self._meanings |= {"skew": d3.skew, "curl": lambda vector: -d3.div(d3.skew(vector))}
        self._matrices: dict[tuple[Any, str, Term], Any] = {}

    def expression(self, problem: Problem, field: str) -> Any:
        """Return the left side of the equation of "r" or "w", as Dedalus's operators."""
        left = self._d3.dt(self._fields[field])
        for factor, operator in _in_step_lengths(problem, field):
            left = left - factor * operator.build(self._meanings)
        return left

    def set_matrices(self, problem: Problem, solver: Any) -> None:
        """Give each subproblem of a Dedalus solver the matrix L of this problem."""
        summands = [
            (field, factor, operator)
            for field in self._fields
            for factor, operator in _in_step_lengths(problem, field)
        ]
        for subproblem in solver.subproblems:
            first, *others = (
                -factor * self._matrix(subproblem, field, operator)
                for field, factor, operator in summands
            )
            subproblem.L_min = sum(others, first)

    def _matrix(self, subproblem: Any, field: str, operator: Term) -> Any:
        """The matrix of one operator in the equation of `field`, in the subproblem's ordering."""
        key = subproblem, field, operator
        if key not in self._matrices:
            variables = [*self._fields.values()]
            expression = operator.build(self._meanings)
            acting_on = expression.expression_matrices(subproblem, variables)
            blocks = [
                [
                    acting_on[column]
                    if row is self._fields[field] and column in acting_on
                    else scipy.sparse.csr_matrix(tuple(map(subproblem.field_size, (row, column))))
                    for column in variables
                ]
                for row in variables
            ]
            matrix = subproblem.pre_left @ scipy.sparse.bmat(blocks) @ subproblem.pre_right
            self._matrices[key] = matrix.tocsr().sorted_indices()
        return self._matrices[key]


def _in_step_lengths(problem: Problem, field: str) -> list[tuple[float, Term]]:
    """The linear terms of ∂t `field` as (number, operator), with derivatives per step length."""
    return [
        (factor / problem.flock.v0**operator.derivatives, operator)
        for factor, operator in linear_terms(problem, field)
    ]


class BlockInverse:
    """A matrix solver for Dedalus, for a sparse matrix that couples only a few unknowns at a time.

    The linear terms couple only the coefficients of one wave vector. So the inverse is as sparse
    as the matrix, and multiplying by it is several times as fast as solving with LU factors.
    """

    config: ClassVar[dict[str, Any]] = {}  # the options that Dedalus must set for this solver

    def __init__(self, matrix: Any, solver: Any = None) -> None:
        entries = matrix.tocoo()
        _, block_of = scipy.sparse.csgraph.connected_components(matrix, directed=False)
        sizes = np.bincount(block_of)
        width = sizes.max()
        # Each unknown gets a place within its block, and small blocks are padded with the identity.
        by_block = np.argsort(block_of, kind="stable")
        place = np.empty_like(block_of)
        place[by_block] = np.arange(len(place)) - np.repeat(sizes.cumsum() - sizes, sizes)
        blocks = np.tile(np.eye(width), (len(sizes), 1, 1))
        blocks[block_of, place, place] = 0
        blocks[block_of[entries.row], place[entries.row], place[entries.col]] = entries.data
        try:
            inverses = np.linalg.inv(blocks)
        except np.linalg.LinAlgError:  # a growth rate of exactly 2/dt: the solution diverges
            inverses = np.full_like(blocks, np.nan)
        members = np.full((len(sizes), width), -1)
        members[block_of, place] = np.arange(len(place))
        columns = members[block_of]
        held = columns >= 0
        row_starts = np.append(0, sizes[block_of].cumsum())
        self._inverse = scipy.sparse.csr_matrix(
            (inverses[block_of, place][held], columns[held], row_starts), matrix.shape
        )

    def solve(self, vector: NDArray) -> NDArray:
        """Return the solution x of matrix @ x = `vector`, for each column of `vector`."""
        return self._inverse @ vector
