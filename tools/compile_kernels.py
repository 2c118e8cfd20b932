"""Compile every entry into the cache, so that no test or first call has to wait for it.

Several of these may run at once, beside the tests too: each entry is compiled by one process only.
"""

import re
import time
from importlib import import_module
from pathlib import Path

import petrigsmp
from petrigsmp.jit.functions import loaded_entry

PACKAGE = Path(petrigsmp.__file__).parent
ENTRY = re.compile(r"^@entry\ndef (\w+)", re.MULTILINE)
LAYERS = ["engine", "exact", "estimate"]  # those that most tests need come first


def main() -> None:
    for layer in LAYERS:
        for file in sorted((PACKAGE / layer).rglob("*.py"), key=lambda file: (len(file.parts), file)):
            for name in ENTRY.findall(file.read_text(encoding="utf-8")):
                module = import_module(".".join(file.relative_to(PACKAGE.parent).with_suffix("").parts))
                started = time.process_time()
                loaded_entry(getattr(module, name).__wrapped__)
                print(f"{time.process_time() - started:5.1f} s  {module.__name__}.{name}", flush=True)


if __name__ == "__main__":
    main()
