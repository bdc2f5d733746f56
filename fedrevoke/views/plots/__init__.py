"""Matplotlib figures. None uses pyplot, so drawing needs no screen and changes no global state."""
