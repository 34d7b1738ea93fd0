"""The time and memory that reading a trajectory takes, by format and by length."""

import gzip
import shutil
import tempfile
import time
import tracemalloc
from pathlib import Path

import gsd.hoomd
import numpy as np

from nearflock import load

N, L = 1000, 20.0
LENGTHS = 200, 2000
DUMP = f"ITEM: NUMBER OF ATOMS\n{N}\nITEM: BOX BOUNDS pp pp pp\n0 {L}\n0 {L}\n0 1\n"
KEYS = f'Lattice="{L} 0 0 0 {L} 0 0 0 1" Properties=id:I:1:pos:R:2:velo:R:2'


def write_files(folder: Path, frames: int) -> list[Path]:
    """One trajectory in every format. It cycles through ten frames, which is quick to write."""
    random = np.random.default_rng(0)
    cycle = [
        np.column_stack([np.arange(N), L * random.random((N, 2)), random.normal(size=(N, 2))])
        for _ in range(10)
    ]
    texts = [
        "".join("{:.0f} {:.6f} {:.6f} {:.6f} {:.6f}\n".format(*row) for row in rows)
        for rows in cycle
    ]
    paths = [folder / name for name in ("a.gsd", "a.dump", "a.xyz", "a.csv", "a.dump.gz")]
    with (
        gsd.hoomd.open(paths[0], "w") as binary,
        paths[1].open("w") as dump,
        paths[2].open("w") as xyz,
        paths[3].open("w") as table,
    ):
        table.write("frame,particle,x,y,vx,vy\n")
        for t in range(frames):
            rows, text = cycle[t % 10], texts[t % 10]
            frame = gsd.hoomd.Frame()
            frame.configuration.step, frame.configuration.box = t, [L, L, 0, 0, 0, 0]
            frame.particles.N = N
            frame.particles.position = np.pad(rows[:, 1:3] - L / 2, ((0, 0), (0, 1)))
            frame.particles.velocity = np.pad(rows[:, 3:], ((0, 0), (0, 1)))
            binary.append(frame)
            dump.write(f"ITEM: TIMESTEP\n{t}\n{DUMP}ITEM: ATOMS id x y vx vy\n{text}")
            xyz.write(f"{N}\n{KEYS} Time={t}\n{text}")
            table.write(f"{t}," + text.replace(" ", ",").replace("\n", f"\n{t},", N - 1))
    with paths[1].open("rb") as plain, gzip.open(paths[4], "wb", compresslevel=1) as packed:
        shutil.copyfileobj(plain, packed)
    return paths


def cpu_seconds(path: Path) -> float:
    start = time.process_time()
    load(path, L=L)
    return time.process_time() - start


def peak_bytes(path: Path) -> int:
    """The most that was allocated at once, including room for snapshots that stays untouched."""
    tracemalloc.start()
    load(path, L=L)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def main() -> None:
    print(f"{N} particles\nfile        frames  file MB  seconds  µs a row  peak MB")
    for frames in LENGTHS:
        with tempfile.TemporaryDirectory() as folder:
            for path in write_files(Path(folder), frames):
                peak, seconds = peak_bytes(path), cpu_seconds(path)
                print(
                    f"{path.name:10}{frames:8}{path.stat().st_size / 1e6:9.0f}{seconds:9.2f}"
                    f"{1e6 * seconds / frames / N:10.2f}{peak / 1e6:9.1f}",
                    flush=True,
                )


if __name__ == "__main__":
    main()
