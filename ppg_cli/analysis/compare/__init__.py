"""The fused discrepancy of two graphs, with bounds."""
