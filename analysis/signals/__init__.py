"""Statistics of recorded signals: spectra, stability, consistency and fits."""
