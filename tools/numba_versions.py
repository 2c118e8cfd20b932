"""Try other versions of Numba, to decide which ones `pyproject.toml` allows.

    python tools/numba_versions.py 0.67 0.66

Each is installed into a folder of its own, with the llvmlite and NumPy that it asks for. It passes if the
tests that lean most on the compiler pass, and seeded runs of the gallery have the bits that they have with
the installed Numba. That takes some minutes for each.
"""

import hashlib
import json
import os
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
TESTS = [
    "tests/jit",
    "tests/engine/test_machine_code.py",
    "tests/engine/test_worked_cases.py",
    "tests/engine/flows/test_flows.py",
    "tests/engine/tokens/test_worked_cases.py",
    "tests/exact/states/test_reachability.py",
    "tests/exact/chains/test_stationary.py",
]


def paths() -> dict[str, str]:
    """Return a digest of a seeded run of each example. Most are long enough to get machine code."""
    import petrigsmp as pg

    warnings.simplefilter("ignore")
    digests = {}
    for name in pg.example():
        net = pg.example(name)
        run = pg.simulate(net, max_firings=100 if net.flows else 300_000, seed=1, progress=False)
        digests[name] = hashlib.sha256(run.to_json().encode()).hexdigest()
    return digests


def python(folder: str, *arguments: str) -> subprocess.CompletedProcess[str]:
    """Run Python with the packages of a folder in front of the installed ones."""
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([folder, str(ROOT)])}
    command = [sys.executable, *arguments]
    return subprocess.run(command, cwd=ROOT, env=environment, capture_output=True, text=True)


def verdict(version: str, expected: dict[str, str]) -> tuple[bool, str]:
    with tempfile.TemporaryDirectory() as folder:
        steps = [
            ["-m", "pip", "install", "--only-binary=:all:", "--target", folder, f"numba=={version}.*"],
            [__file__, "--paths"],
            ["-m", "pytest", "-qx", "--tb=line", *TESTS],
        ]
        outputs = []
        for step in steps:
            done = python(folder, *step)
            if done.returncode:
                return False, "\n".join((done.stdout + done.stderr).splitlines()[-8:])
            outputs.append(done.stdout.splitlines()[-1])
    installed, found, tests = outputs
    differing = [name for name, digest in json.loads(found).items() if digest != expected[name]]
    runs = f"other bits in {', '.join(differing)}" if differing else f"the same bits in {len(expected)} runs"
    return not differing, f"{installed}; {tests}; {runs}"


def main(versions: list[str]) -> int:
    """Go through the versions in the order given, up to the first that fails."""
    expected = paths()
    for version in versions:
        passed, details = verdict(version, expected)
        print(f"Numba {version} {'passes' if passed else 'fails'}: {details}", flush=True)
        if not passed:
            return 1
    return 0


if __name__ == "__main__":
    if sys.argv[1:] == ["--paths"]:
        print(json.dumps(paths()))
    else:
        sys.exit(main(sys.argv[1:]))
