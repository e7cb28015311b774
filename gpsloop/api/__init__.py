"""One function a command, and its result: the only code that joins files, analysis and words."""
