"""The fedrevoke command."""
