"""What `--show` draws: one panel of all the nodes, of one input or of several."""
