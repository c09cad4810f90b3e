"""Qualification tests: compares resonance surveys, and combines the runs along all axes into one verdict."""
