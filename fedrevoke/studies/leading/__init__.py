"""A leader sets parameters, and then the users play."""
