"""Tokens with identity: the kernel with more to it, compiled only for the nets that have them.

A place's cell still holds its count. Besides, each token input of each event has a *queue*, with a *node* for
every token of the place. Start reading at `state`, then `visits` and `firing`. Throughout, `t` is a token,
`n` a node, `q` an input and its queue, `g` a group of a join, and `h` an event's handling.

An expression reads a token from cells, into which its attributes are *loaded* first. The tables of tokens,
nodes and clocks move when they grow, so no record of one is held across the making of another.
"""
