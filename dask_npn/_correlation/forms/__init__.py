"""The ways to hold the correlation matrix R. Each meets the solvers' `CorrelationMatrix`.

- `tabulated` has every row, in memory or in a store.
- `implicit` has only the scores. Lists of `partners` spare it most products.
- `coarse` is implicit, beside a table in 16 bits, for many samples.
- `bordered` is implicit, beside the rows of a few incomplete variables.

Their hardest job is to say which entries of R v break a bound, for many sparse vectors v. A `sieve`
keeps the worst of those as they go by.
"""
