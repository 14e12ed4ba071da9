"""The persistence pairing graph, its subgraphs and its invariants."""
