"""``python -m dask_npn`` is the ``dask-npn`` command."""

import sys

from dask_npn._cli import main

if __name__ == "__main__":
    sys.exit(main())
