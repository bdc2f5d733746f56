"""Shared constraints. Each gets a price, which one more player raises while the constraint is broken."""
