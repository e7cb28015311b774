"""Rows and columns: delimited text, workbooks and JSON, for networks and control."""
