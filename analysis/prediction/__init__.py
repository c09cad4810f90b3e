"""Damage with no test: from schedules, and at the nodes of an FE model."""
