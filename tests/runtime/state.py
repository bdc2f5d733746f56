"""Everything process-wide that the library, or a library that it calls, is known to be tempted to change."""

import decimal
import gc
import logging
import os
import signal
import sys
import warnings
from importlib import import_module

import flint
import matplotlib
import mpmath
import numpy as np

# On import these add filters, handlers or a variable of their own, as they do in any program.
for library in ("casadi", "polars", "pyomo.environ", "scipy.stats", "sympy"):
    import_module(library)


def process_state():
    loggers = [logging.getLogger(name) for name in ("", "pyomo", "pyomo.core", "matplotlib")]
    return {
        "streams": [id(stream) for stream in (sys.stdin, sys.stdout, sys.stderr)],
        "descriptors": [os.fstat(number).st_ino for number in (1, 2)],
        "precision": (flint.ctx.prec, flint.ctx.cap, mpmath.mp.prec, decimal.getcontext().prec),
        "loggers": [(logger.level, len(logger.handlers), len(logger.filters)) for logger in loggers],
        "warnings": (repr(warnings.filters), id(warnings.showwarning)),
        "collector": (gc.isenabled(), gc.get_threshold()),
        "recursion": sys.getrecursionlimit(),
        "signals": [repr(signal.getsignal(number)) for number in (signal.SIGINT, signal.SIGTERM)],
        "numpy": (np.geterr(), np.random.get_state()[1].tolist()),  # noqa: NPY002
        "matplotlib": repr(matplotlib.rcParams),
        "folder": os.getcwd(),
        "environment": dict(os.environ),
    }
