"""How a fit of n samples and p variables is laid out in memory, on disk and in tasks."""

from dataclasses import dataclass

from dask.utils import format_bytes, format_time

from dask_npn._public import PickledByPublicName

FORMS = ("auto", "memory", "stored", "implicit")
TABLE = "16-bit table"  # in place of a kernel


@dataclass(frozen=True)
class Plan(PickledByPublicName):
    """What a fit will need, as an estimator's `plan` method returns it. Sizes are in bytes.

    Attributes
    ----------
    n_samples : int
        The number of samples.
    n_variables : int
        The number of variables.
    form : str
        How the correlation matrix is held: "memory", "stored" or "implicit".
    workers : int
        The number of processes that run tasks.
    threads : int
        The number of threads in each of them.
    memory_limit : int
        What one worker may use.
    memory : int
        An upper estimate of what one worker will use.
    disk : int
        Scratch space at the peak, or space in the `store`.
    tasks : int
        The tasks of a fit at one alpha. A selector or a bootstrap repeats them per resample.
    batch_size : int
        Columns per task.
    block_size : int
        The unit in which tasks read and compute.
    streams_ranks : bool
        Whether the ranks are too large for a worker, which then reads them a block at a time.
    kernel : str or None
        What screens the constraints of the implicit form on the workers: "avx512-vnni", "avx-vnni"
        or "avx2" for bytes, or "float32". The Dask setting `npn.kernel` can name one.
        With many samples it may be "16-bit table", a rounded copy of R.
    partners : int
        How many of each variable's strongest partners are listed before columns are solved.
    border : int
        The variables with missing values whose rows of R are kept beside the implicit form.
    stores_border : bool
        Whether those rows are on disk.
    stores_partners : bool
        Whether the workers write the lists of partners to files, and never hold them whole.
    worker_disk : int
        What each worker writes to its own temporary folder, beside `disk`.
    sparse_counts : int
        If sparse counts stay sparse, at most how many of them are above 0. Otherwise 0.
    cpu_seconds : float or None
        A rough estimate of the time, summed over all threads, for data like omics tables at the
        default alpha. Compiling and starting workers are not in it.

    Examples
    --------
    >>> import numpy as np
    >>> import dask_npn as npn
    >>> plan = npn.AdaptiveDantzig().plan(np.zeros((100, 500)))
    >>> plan.form, plan.batch_size
    ('memory', 64)
    """

    n_samples: int
    n_variables: int
    form: str
    workers: int
    threads: int
    memory_limit: int
    memory: int
    disk: int
    tasks: int
    batch_size: int
    block_size: int
    streams_ranks: bool
    kernel: str | None = None
    partners: int = 0
    border: int = 0
    stores_border: bool = False
    stores_partners: bool = False
    worker_disk: int = 0
    sparse_counts: int = 0
    cpu_seconds: float | None = None

    def __str__(self) -> str:
        form = f"form {self.form!r}"
        if self.sparse_counts:
            form += " from sparse counts"
        elif self.streams_ranks:
            form += " from streamed ranks"
        details = [
            f"up to {format_bytes(self.memory)} of {format_bytes(self.memory_limit)} "
            f"on each of {self.workers} x {self.threads} (workers x threads)",
            f"{format_bytes(self.disk)} of disk",
            f"{self.tasks:,} tasks",
            f"batches of {self.batch_size}",
        ]
        if self.worker_disk:
            details.insert(2, f"{format_bytes(self.worker_disk)} on each worker's own")
        if self.kernel:
            details.append(f"kernel {self.kernel}")
        if self.partners:
            where = " in files" if self.stores_partners else ""
            details.append(f"lists of {self.partners} partners{where}")
        if self.border:
            details.append(f"rows of {self.border:,} incomplete variable(s)")
        if self.cpu_seconds is not None:
            details.append(f"about {format_time(self.cpu_seconds)} of CPU time")
        shape = f"{self.n_samples:,} samples x {self.n_variables:,} variables"
        return f"{shape}, {form}: {', '.join(details)}"
