"""Analyses what all specimens on the shaker share: signal faults, excitation levels and the kind of excitation."""
