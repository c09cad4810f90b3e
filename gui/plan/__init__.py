"""Before a test: spectra, predicted lives, tailoring and hotspots; and after many, a campaign."""
