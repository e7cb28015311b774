"""Sparse block matrices: ordering, factor and selected inverse. Knows nothing of surveys."""
