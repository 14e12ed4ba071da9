"""The graph of an image of any size, from blocks that are reduced apart and then joined.

`leaf` makes a `Block` of each of the image's blocks, `shrink` cancels what no other block can
affect, and `join` glues neighbours, to be shrunk again. `root` reads the graph off the last block.
`run` maps these steps over the tree of blocks.
"""
