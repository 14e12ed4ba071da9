"""From inputs of any stage to a table of features."""
