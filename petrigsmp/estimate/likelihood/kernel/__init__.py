"""The engine's kernel with more to it: it scores the path that it takes, and replays a log.

Start reading at `contributions`. As in the engine, `s` is the state, `e` an event and `c` a clock.
`v` is a functional.
"""
