"""Games in; tables and JSON out."""
