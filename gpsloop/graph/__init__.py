"""The network as a graph: spanning forests, short closed walks, loops and paths."""
