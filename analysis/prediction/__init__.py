"""Predicts damage for planned tests and FE nodes, computes response spectra, and checks that a test is in tolerance."""
