"""The planning page: response spectra, predicted lives, test tailoring, FE hotspots, and the start of a campaign."""
