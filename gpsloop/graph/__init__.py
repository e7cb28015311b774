"""The network as a graph: spanning forests, arcs in series, short walks and loops."""
