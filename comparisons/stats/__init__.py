"""Statistics of time series. These modules take arrays, and know nothing of models or records."""
