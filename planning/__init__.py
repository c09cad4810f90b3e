"""What comes before a test: lives from a PSD or a schedule, and the ranking of FE nodes."""
