"""The formats of survey programs, one module each."""
