"""The file browser: the page that shows a data file's waveforms and spectra, with no need for a setup."""
