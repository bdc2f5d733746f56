"""The search over the totals with parameters as further sides, for equilibria that meet some goals."""
