"""The Vicsek step as one would first write it in numba: linked cells, minimum image, angles."""

import numpy as np
from numba import njit


@njit(cache=True)
def step(x: np.ndarray, y: np.ndarray, theta: np.ndarray, L: float, R0: float, eta: float) -> None:
    """One forward update in place, in a square box at least 3 R0 wide."""
    N, side = len(x), int(L / R0)
    column = np.minimum((x * side / L).astype(np.int64), side - 1)
    row = np.minimum((y * side / L).astype(np.int64), side - 1)
    head, following = np.full((side, side), -1), np.empty(N, np.int64)
    for i in range(N):
        following[i] = head[row[i], column[i]]
        head[row[i], column[i]] = i

    cos, sin = np.cos(theta), np.sin(theta)
    for i in range(N):
        sum_x = sum_y = 0.0
        for r in range(row[i] - 1, row[i] + 2):
            for c in range(column[i] - 1, column[i] + 2):
                j = head[r % side, c % side]
                while j >= 0:
                    dx, dy = x[j] - x[i], y[j] - y[i]
                    dx -= L * np.rint(dx / L)
                    dy -= L * np.rint(dy / L)
                    if dx * dx + dy * dy < R0 * R0:
                        sum_x += cos[j]
                        sum_y += sin[j]
                    j = following[j]
        theta[i] = np.arctan2(sum_y, sum_x) + eta * (np.random.random() - 0.5)

    for i in range(N):
        x[i] = (x[i] + np.cos(theta[i])) % L
        y[i] = (y[i] + np.sin(theta[i])) % L
