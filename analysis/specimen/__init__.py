"""What the rig is doing: its spectra, its modes, and signs of failure or of a wrong set-up."""
