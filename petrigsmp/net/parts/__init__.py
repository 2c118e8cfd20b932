"""Parts: `Net.include` copies one net into another, once or for each member of some indices.

`sharing` checks what stands in for the nodes that are not copied, `renaming` puts the part's expressions in
the names of the whole, and `copying` adds the nodes. What is left of a part is its name, and a `Part`.
"""
