"""Weighted least squares on a sparse network, with exact residual covariances."""
