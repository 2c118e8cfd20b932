"""The compiled kernel. It reads a net from the tables in `model`, and keeps a run in those of `state`.

Start reading at `loop`. Throughout, `s` is the state, `e` the index of an event and `c` that of a clock.
"""
