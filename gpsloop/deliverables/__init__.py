"""What follows from a check, as facts: corrections, loop closures and the sketch."""
