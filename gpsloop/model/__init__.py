"""Plain values: networks, control, settings, units, geodesy and errors. No file text."""
