"""Results as text, JSON, CSV and HTML. Nothing here analyses a network."""
