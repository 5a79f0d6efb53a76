"""Making new series from measured ones, by the formulas of the names file."""
