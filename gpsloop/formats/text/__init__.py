"""Bytes to text and back, the format of a file, and numbers as people type them."""
