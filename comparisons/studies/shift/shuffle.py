"""How correlations change the gain of one alignment, measured on snapshots of particles."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from amplitude_pde import Flock
from comparisons.fields import frames, periodic_tree, settled_snapshots
from comparisons.known_models import follows_vicsek_rule
from comparisons.records import UsableFlock
from comparisons.stats.estimate import Estimate
from comparisons.stats.means import Array, mean_with_error

FEWEST_SNAPSHOTS = 50
# Beyond about this many pairs of neighbours, snapshots are passed over.
MOST_PAIRS = 3e7
SHUFFLES = 4


def alignment_gains(record: UsableFlock) -> dict[str, Estimate] | None:
    """Return the factor by which one alignment step multiplies the mean heading Z.

    The gain is g_1 Σ Re(Z′ Z*)/Σ|Z|², summed over the snapshots, where Z′ is Z after aligning and
    g_1 is the factor by which the noise then shrinks it.

    Returns:
        The gain of the particles `as_they_are`, with their headings `shuffled` among them, and with
        their positions `redrawn`; and the parts of it that are due to correlations of the `density`
        and of the `headings`. None without enough snapshots of unforced Vicsek particles with
        angular noise.
    """
    flock = record.flock
    most = max(FEWEST_SNAPSHOTS * 2, int(MOST_PAIRS / (flock.N * (1 + flock.M))))
    chosen = settled_snapshots(record, most)
    applies = follows_vicsek_rule(record) and flock.noise.angular and not record.forcing
    if not applies or len(chosen) < FEWEST_SNAPSHOTS:
        return None
    random, box, rows = np.random.default_rng(0), np.array([flock.Lx, flock.Ly]), []
    for frame in frames(record, chosen):
        positions, heading = np.column_stack([frame["x"], frame["y"]]), np.exp(1j * frame["theta"])
        shuffled = np.column_stack([random.permutation(heading) for _ in range(SHUFFLES)])
        in_place = _mean_heading_after_aligning(
            flock, positions, np.column_stack([heading, shuffled])
        )
        at_random = _mean_heading_after_aligning(
            flock, box * random.random(positions.shape), shuffled
        )
        Z = heading.mean()
        means = np.array([Z, in_place[0], in_place[1:].mean(), at_random.mean()])
        rows.append(np.real(np.conj(Z) * means))
    before, unchanged, after_shuffle, redrawn = np.transpose(rows)
    scale = flock.noise.harmonic(1, flock.eta) / before.mean()

    def gain(after: Array) -> Estimate:
        scatter = scale * (after - after.mean() / before.mean() * before)
        return replace(mean_with_error(scatter), mean=float(scale * after.mean()))

    parts = {"as_they_are": unchanged, "shuffled": after_shuffle, "redrawn": redrawn}
    parts |= {"density": after_shuffle - redrawn, "headings": unchanged - after_shuffle}
    return {name: gain(after) for name, after in parts.items()}


def _mean_heading_after_aligning(
    flock: Flock, positions: Array, headings: np.ndarray
) -> np.ndarray:
    """Return the mean heading after one noiseless alignment (eq. 2), for each set of headings.

    `headings` holds unit complex numbers, shaped (particle, set), and `positions` is (particle, 2).
    """
    i, j = periodic_tree(flock, positions).query_pairs(flock.R0, output_type="ndarray").T
    neighbours = sparse.coo_array((np.ones(len(i)), (i, j)), (len(positions),) * 2)
    sums = headings + neighbours @ headings + neighbours.T @ headings
    return np.mean(sums / np.maximum(abs(sums), 1e-300), axis=0)
