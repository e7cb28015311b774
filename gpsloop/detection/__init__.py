"""From residuals to findings: the search, its doubts, and the causes."""
