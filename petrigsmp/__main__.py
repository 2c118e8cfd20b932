"""`python -m petrigsmp`."""

from petrigsmp.cli import main

if __name__ == "__main__":
    main(prog_name="petrigsmp")
