"""The peak memory and time that `ratchetlab analyse` needs for a long recording.

    python benchmarks/recording_memory.py [--samples 1e8] [--kinds h5 npy csv]

Each file holds x, running at a known mean speed, with resets that take ten samples. The HDF5
recording also holds a channel of noise. Files go in the temporary folder: 1.7 GB for the CSV,
and 0.8 GB for its numbers while it is analysed.
"""

import argparse
import json
import math
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from ratchetlab.daq import ChannelScale, write_recording

LIMIT_MB = 500
INTERVAL = 0.001
PERIOD, RESET = 8192, 10
BLOCK = 16 * PERIOD


def blocks(samples):
    rng = np.random.default_rng(0)
    place = np.arange(BLOCK) % PERIOD
    ramp = math.tau * (place / PERIOD + np.maximum(0, 1 - place / RESET))
    for start in range(0, samples, BLOCK):
        yield (ramp + rng.normal(0, 0.02, BLOCK))[: samples - start]


def write_h5(path, samples):
    codes = {"volts_per_code": 1 / 256, "min_code": -2048, "max_code": 2047}
    scales = [ChannelScale(name=name, **codes) for name in ("x", "xi")]
    rng = np.random.default_rng(1)
    with write_recording(path, scales, sample_interval=INTERVAL) as writer:
        for x in blocks(samples):
            writer.append(np.rint(x * 256).astype(int), rng.binomial(20, 0.5, x.size))


def write_npy(path, samples):
    with path.open("wb") as file:
        header = {"descr": "<f4", "fortran_order": False, "shape": (samples,)}
        np.lib.format.write_array_header_1_0(file, header)
        for x in blocks(samples):
            file.write(x.astype("<f4").tobytes())


def write_csv(path, samples):
    with path.open("w") as file:
        file.write("time,x\n")
        for index, x in enumerate(blocks(samples)):
            rows = np.column_stack([(index * BLOCK + np.arange(x.size)) * INTERVAL, x])
            file.write("%.3f,%.3f\n" * x.size % tuple(rows.ravel().tolist()))


def analyse(path):
    """The result, the peak resident memory in MB, and the CPU seconds, of a new process."""
    command = [sys.executable, "-m", "ratchetlab.lab.cli", "analyse", path.name, "--json"]
    command += ["--volts-per-radian=1", "--time-unit=1", f"--sample-interval={INTERVAL}"]
    with subprocess.Popen(command, cwd=path.parent, stdout=subprocess.PIPE) as process:
        output = process.stdout.read()
        _, _, usage = os.wait4(process.pid, 0)
    peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6
    return json.loads(output), peak, usage.ru_utime + usage.ru_stime


def main():
    writers = {"h5": write_h5, "npy": write_npy, "csv": write_csv}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--samples", type=float, default=1e8)
    parser.add_argument("--kinds", nargs="+", choices=writers, default=["h5", "npy"])
    options = parser.parse_args()
    known, passed = math.tau / (PERIOD * INTERVAL), True
    for kind in options.kinds:
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, f"long.{kind}")
            writers[kind](path, int(options.samples))
            found, peak, seconds = analyse(path)
        print(
            f"{kind}: {options.samples:g} samples in {peak:.0f} MB and {seconds:.0f} s of CPU; "
            f"j = {found['j']:.5f} ± {found['stderr']:.5f}, known to be {known:.5f}",
            flush=True,
        )
        passed &= peak < LIMIT_MB and abs(found["j"] - known) < 4 * found["stderr"]
    sys.exit(0 if passed else f"Over {LIMIT_MB} MB, or j is wrong.")


if __name__ == "__main__":
    main()
