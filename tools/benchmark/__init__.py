"""The benchmark: petrigsmp and each peer in turn. Run `python -m tools.benchmark --help`."""
