"""What validation pairs tell us (Chapter 15): a regression, two intervals, and the checks."""
