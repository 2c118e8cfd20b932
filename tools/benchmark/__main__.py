"""Compare petrigsmp with its peers, one at a time on one core. Needs the `bench` extra and a C compiler."""

import argparse
import importlib
import os
import platform
import sys

PARTS = [
    "line",
    "vilar",
    "reactions",
    "leap",
    "ring",
    "epidemic",
    "classes",
    "job_shop",
    "everyday",
    "flows",
    "many_clocks",
    "building",
    "overheads",
    "first_release",
    "cores",
]


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m tools.benchmark", description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)} (default: all)")
    parser.add_argument("--repeats", type=int, default=7, help="runs of each contender (default: 7)")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(PARTS):
        parser.error(f"there is no part named {unknown.pop()!r}")
    if arguments.repeats < 2:
        parser.error("it takes 2 repeats or more to check that the contenders agree")
    # GillesPy2 looks for its build tool on the PATH.
    os.environ["PATH"] = os.path.dirname(sys.executable) + os.pathsep + os.environ["PATH"]
    cores = os.sched_getaffinity(0)
    print(f"Python {platform.python_version()} on {platform.machine()}, {len(cores)} cores")
    for name in arguments.parts or PARTS:
        part = importlib.import_module(f"tools.benchmark.{name}")
        os.sched_setaffinity(0, cores if getattr(part, "ALL_CORES", False) else {max(cores)})
        part.main(arguments.repeats)


if __name__ == "__main__":
    main()
