"""The graph of an image of any size, from blocks that are reduced apart and then joined.

`tiling` cuts the grid into a tree of boxes. `leaf` makes a `Block` of each smallest box, `shrink`
cancels what no other block can affect, and `join` glues neighbours, to be shrunk again. `root`
reads the graph off the last block. `local` and `cluster` run the tree.
"""
