"""The wall time and the memory of the bundled fit, from the command to its report."""

import subprocess
import sys
import tempfile
import time
from contextlib import suppress

import psutil


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "nearflock", "fit", "fit-demo", "-o", folder]
        began, most = time.perf_counter(), 0
        with psutil.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as fit:
            while fit.poll() is None:
                with suppress(psutil.Error):  # a worker has just ended
                    family = [fit, *fit.children(recursive=True)]
                    most = max(most, sum(process.memory_full_info().pss for process in family))
                time.sleep(0.5)
            print(fit.stdout.readline().decode().strip())
    seconds = time.perf_counter() - began
    print(f"N = 1000: {seconds:.0f} s, and {most / 1e6:.0f} MB in all its processes together")


if __name__ == "__main__":
    main()
