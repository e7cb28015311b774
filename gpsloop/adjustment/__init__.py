"""Least squares: the noise model and its estimation, one fit, and its uncertainties."""
