"""Linear algebra on one thread.

BLAS threads spin while they wait for each other. With many small products on a busy machine, that takes many
times as long as the arithmetic.
"""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from fedrevoke.runtime.sharing import Raised, Turn

_TURN = Turn()
# The number of threads of each library, by its path. NumPy and SciPy each bring their own.
_THREADS: dict[str, Raised] = {}


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """For the libraries that are loaded. Each gets its own number back when the last caller has finished."""
    from threadpoolctl import ThreadpoolController

    with ExitStack() as restoring:
        with _TURN.lock:
            for library in ThreadpoolController().select(user_api="blas").lib_controllers:
                if library.filepath not in _THREADS:
                    _THREADS[library.filepath] = Raised(library.get_num_threads, library.set_num_threads)
                restoring.enter_context(_THREADS[library.filepath].to(1))
        yield
