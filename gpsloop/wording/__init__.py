"""Every sentence about a result, made from its facts and never parsed again."""
