"""From graphs to a table of numbers.

An essential class has no death and no length. It counts wherever neither is needed (the Betti
curve, degrees and depths), and is left out of everything else. A statistic of nothing is 0.
"""
