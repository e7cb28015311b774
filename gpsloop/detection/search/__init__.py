"""Which observations are wrong: the most probable explanation, and its rivals."""
