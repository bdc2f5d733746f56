"""Rewards per unit of data kept that make a share of the data stay."""
