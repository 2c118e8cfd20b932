"""The engine's kernel with more to it: it scores the path that it takes, replays a log, and splits runs.

Start reading at `accounts`. As in the engine, `s` is the state, `e` an event and `c` a clock; `v` is a view.
"""
