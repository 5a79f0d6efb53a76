"""Names, calibration and export."""
