"""The syntax that display filters and the names file's formulas share."""
