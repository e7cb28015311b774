"""Files in and out: one module a format, with decoding and column matching done once."""
