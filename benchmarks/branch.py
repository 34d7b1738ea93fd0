"""The time that a whole branch takes, with the stability of every point and the grid's check."""

import time

import nearflock

BOX = {"M": 7, "rho0": 5, "L": 64, "eta": 4.22}
CASES = {
    "amplitude, L = 64": BOX,
    "kinetic, L = 64": BOX | {"model": "kinetic"},
    "Carleman, 100 cells": {"model": "carleman", "knudsen": (1.4, 1.05)},
}


def main() -> None:
    rows = []
    for name, arguments in CASES.items():
        wall, cpu = time.perf_counter(), time.process_time()
        points = len(nearflock.branch(**arguments).points)
        wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
        rows.append(f"{name:22}{points:7}{cpu:8.1f}{wall:8.1f}")
    print("One thread; seconds, with any compiling")
    print("branch                 points     CPU    wall")
    print(*rows, sep="\n")


if __name__ == "__main__":
    main()
