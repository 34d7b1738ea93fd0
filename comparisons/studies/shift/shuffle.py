"""What correlations do to the gain of one alignment, measured on snapshots of particles."""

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
    """The gain g_1 Σ Re(Z′ Z*)/Σ|Z|² over the snapshots, where Z′ is Z after aligning.

    It is taken of the particles `as_they_are`, with their headings `shuffled` among them, and with
    their positions `redrawn`. `density` and `headings` are what each kind of correlation adds.
    None without enough snapshots of unforced particles with angular noise.
    """
    flock = record.flock
    most = max(FEWEST_SNAPSHOTS * 2, int(MOST_PAIRS / (flock.N * (1 + flock.M))))
    chosen = settled_snapshots(record, most)
    applies = follows_vicsek_rule(record) and flock.noise.angular and not record.forcing
    if not applies or len(chosen) < FEWEST_SNAPSHOTS:
        return None
    random, box, rows = np.random.default_rng(0), np.array([flock.Lx, flock.Ly]), []
    for frame in frames(record, chosen):
        at, heading = np.column_stack([frame["x"], frame["y"]]), np.exp(1j * frame["theta"])
        shuffled = np.column_stack([random.permutation(heading) for _ in range(SHUFFLES)])
        here = _aligned(flock, at, np.column_stack([heading, shuffled]))
        anywhere = _aligned(flock, box * random.random(at.shape), shuffled)
        Z = heading.mean()
        rows.append(np.real(np.conj(Z) * np.array([Z, here[0], here[1:].mean(), anywhere.mean()])))
    before, real, mixed, redrawn = np.transpose(rows)
    scale = flock.noise.harmonic(1, flock.eta) / before.mean()

    def gain(after: Array) -> Estimate:
        scatter = scale * (after - after.mean() / before.mean() * before)
        return replace(mean_with_error(scatter), mean=float(scale * after.mean()))

    parts = {"as_they_are": real, "shuffled": mixed, "redrawn": redrawn}
    parts |= {"density": mixed - redrawn, "headings": real - mixed}
    return {name: gain(after) for name, after in parts.items()}


def _aligned(flock: Flock, at: Array, headings: np.ndarray) -> np.ndarray:
    """The mean heading after eq. 2 without noise, for each column of unit complex `headings`."""
    i, j = periodic_tree(flock, at).query_pairs(flock.R0, output_type="ndarray").T
    near = sparse.coo_array((np.ones(len(i)), (i, j)), (len(at),) * 2)
    sums = headings + near @ headings + near.T @ headings
    return np.mean(sums / np.maximum(abs(sums), 1e-300), axis=0)
