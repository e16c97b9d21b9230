"""The calibration report: one HTML file that says whether a model will work, and shows why."""
