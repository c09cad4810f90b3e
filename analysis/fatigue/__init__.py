"""Cycles, equivalent stress and S-N curves."""
