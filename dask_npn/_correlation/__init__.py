"""From values to the correlation matrix R, whole or in parts.

Throughout, arrays have variables in rows, n is the number of samples and p that of variables.

- `ranks` turns values into *scores*, such as ranks, which are what is kept of the data.
- `measures` say which scores to take, and how two blocks of them give a block of R.
- `kernels` are the compiled sums behind the measures.
- `screening` finds the few large inner products among very many.
- `forms` are the ways to hold R for the solvers.
"""
