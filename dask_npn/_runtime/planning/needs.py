"""What a caller tells the planner."""

from dataclasses import dataclass

from dask_npn._correlation.measures import Measure

UNREAD = ""  # the key of data that will be kept in the store, but have not been read yet


@dataclass(frozen=True, kw_only=True)
class Needs:
    """One table of scores and the fit that follows. It says nothing of the machine.

    Attributes
    ----------
    n_samples, n_variables : int
        The shape of the table.
    measure : Measure
        How the scores are made and correlated.
    n_targets : int or None
        How many columns are solved, if not all.
    n_incomplete : int
        The variables whose pairs are each correlated on their own samples. It is 0 until the
        data have been read.
    reserved_bytes : int
        What other tables of scores take on each worker meanwhile.
    adjusted_bytes : int
        The size of the adjusted scores that will be made from these, in memory or in files.
    design_bytes : int
        What the design of the samples takes on each worker, such as the covariates' bases and
        the whitening maps. Unlike scores it cannot be left on disk, so it must fit.
    rechunked_bytes : int
        How much of the input passes through scratch files.
    n_counts : int or None
        At most how many values are above 0, if they are counts that may stay sparse.
    sparse_design_bytes : int
        What stands for `design_bytes` if they do.
    key : str or None
        The name under which a store keeps this table's pieces, or `UNREAD` until it is known.
        None means that nothing is kept, as for a resample.
    """

    n_samples: int
    n_variables: int
    measure: Measure
    n_targets: int | None = None
    n_incomplete: int = 0
    reserved_bytes: int = 0
    adjusted_bytes: int = 0
    design_bytes: int = 0
    rechunked_bytes: int = 0
    n_counts: int | None = None
    sparse_design_bytes: int = 0
    key: str | None = None

    @property
    def n_columns(self) -> int:
        """How many columns are solved."""
        return self.n_variables if self.n_targets is None else self.n_targets

    @property
    def is_precomputed(self) -> bool:
        """Whether the input is R itself, which then stands in for the scores."""
        return not self.measure.has_samples

    @property
    def score_bytes(self) -> int:
        return self.n_samples * self.n_variables * self.measure.dtype.itemsize

    @property
    def matrix_bytes(self) -> int:
        """All of R, in float64."""
        return 8 * self.n_variables**2
