"""Divides a test's time into steady excitation levels, ramps between them, and pauses."""
