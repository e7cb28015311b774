"""For each mistake that the search holds: its cause, repair and alternatives."""
