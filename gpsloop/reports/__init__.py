"""Results laid out as text, JSON, CSV or a page. Nothing is computed here."""
