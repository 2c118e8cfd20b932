"""All that the layers above may use of the engine, beyond its public names. The import rules hold them to it.

To extend the kernel, at no cost to plain runs:

1. Subclass `State` (from `kernel`) with the fields and tables that the method adds.
2. Replace some of the `hooks` for that class. The loop stays the engine's.
3. Write an `@entry` that takes the class and calls `advance`, `replicate` or the rules.
4. Subclass `Machine` (from `runtime`), naming the class as `state_type` and the function as `entry`.
   Requests of its own, numbered from 100, are answered by a subclass of `Host`.
5. For nets whose tokens have identity, which are otherwise refused: inherit from that class and `TokenState`
   (from `tokens`), write a second entry in a file of its own, and return both from `with_tokens`.

`estimate/control_variates` is the shortest example.
"""
