"""Measures speed, and prints the tables of docs/performance.md.

    .ci/isolated python tools/benchmark.py [NAME]... [OPTION]...

Needs the dev and peers extras, mosquitto, and an otherwise idle Linux machine. Everything stays on loopback.
"""

import argparse
import os
import sys
from importlib import import_module
from pathlib import Path

NAMES = ("kernels", "windows", "sleep", "commands", "load", "workers", "growth", "journal", "history", "channels")

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
os.environ.update(dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1"))


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"default: all of {', '.join(NAMES)}")
    parser.add_argument("--streams", type=int, nargs="+", default=[1000], help="for load")
    parser.add_argument("--seconds", type=int, default=130, help="for load: how long to send")
    parser.add_argument("--workers", type=int, help="for load")
    parser.add_argument("--spread", type=float, default=10, help="for load: the seconds within which the streams start")
    parser.add_argument("--lockstep", action="store_const", const=0, dest="spread", help="the same as --spread 0")
    parser.add_argument("--one-core", action="store_true", help="for load: hold daemon, broker and sender to one core")
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(NAMES):
        parser.error(f"unknown: {', '.join(sorted(unknown))}. Choose from {', '.join(NAMES)}.")
    for name in arguments.names or NAMES:
        print(import_module(f"benchmarks.{name}").table(arguments), end="\n\n", flush=True)


if __name__ == "__main__":
    main()
