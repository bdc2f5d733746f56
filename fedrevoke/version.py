__version__ = "0.1.0"

# The "format" of every JSON result. It rises only if a key changes its meaning or goes.
FORMAT = 1
