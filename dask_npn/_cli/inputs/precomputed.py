"""A correlation matrix as the input of a fit."""

from dask_npn._cli.inputs.stores import correlation_stamp
from dask_npn._cli.options.flag import Options
from dask_npn._errors import InputError
from dask_npn._messages import warn


def with_matrix_options(options: Options) -> Options:
    """The output of ``correlate`` says what it is, and how many samples are behind it."""
    stamp = correlation_stamp(options)
    if stamp is None:
        return options
    if options.get("correlation", "precomputed") != "precomputed":
        raise InputError(
            f"{options['input']} is a correlation matrix, not data. Use --correlation precomputed."
        )
    if stamp.get("method") == "latent":
        warn(
            "A fit of the data with --correlation latent weights each variable by what its ties "
            "cost. A fit of this matrix cannot, and gives many more false edges."
        )
    return {"correlation": "precomputed", "n_samples": stamp.get("n_samples")} | options
