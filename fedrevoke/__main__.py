import os
import sys

if __name__ == "__main__":
    # `python -m` looks first in the working folder, where a user's random.py would be taken for Python's.
    if sys.path[0] == os.getcwd() != os.path.dirname(os.path.dirname(os.path.abspath(__file__))):
        del sys.path[0]
    from fedrevoke.cli.app import main

    main()
