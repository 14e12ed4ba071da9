"""From a filtration to its intervals, transition coefficients and cycles."""
