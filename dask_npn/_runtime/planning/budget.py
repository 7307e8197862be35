"""What is left of a worker's memory once the tasks and the scores have their share."""

from dataclasses import dataclass

from dask_npn._runtime.executors.resources import Resources
from dask_npn._runtime.planning.memory import (
    BLOCKS_PER_THREAD,
    SMALLEST_BLOCK,
    block_size_for,
    limit_for,
    usable_memory,
)
from dask_npn._runtime.planning.needs import Needs

_BYTES_PER_VARIABLE = 64  # scales, masks and flags


@dataclass(frozen=True)
class Budget:
    """Sizes in bytes on one worker. None of them depends on the form of R."""

    needs: Needs
    resources: Resources

    @property
    def block_size(self) -> int:
        return block_size_for(self.resources)

    @property
    def essential(self) -> int:
        """What must be in memory even if all scores and R are on disk."""
        blocks = self._n_blocks * max(self.block_size, self._line)
        return blocks + _BYTES_PER_VARIABLE * self.needs.n_variables + self.needs.design_bytes

    @property
    def fits_in_blocks(self) -> bool:
        fits = self.essential <= usable_memory(self.resources.memory)
        return fits and self.block_size >= SMALLEST_BLOCK

    @property
    def least_limit(self) -> int:
        """A worker's limit under which `fits_in_blocks` holds."""
        blocks = self._n_blocks * max(self._line, 2 * SMALLEST_BLOCK)
        # Blocks grow with the limit, up to half of the usable memory.
        doubled = 2 * (blocks + self.needs.design_bytes)
        return limit_for(doubled + _BYTES_PER_VARIABLE * self.needs.n_variables)

    @property
    def committed(self) -> int:
        """What is taken by all else than this table."""
        adjusted_bytes = 0 if self.streams_adjusted_scores else self.needs.adjusted_bytes
        return self.essential + self.needs.reserved_bytes + adjusted_bytes

    @property
    def streams_adjusted_scores(self) -> bool:
        """Whether they cannot be gathered even if this table stays in files."""
        room = usable_memory(self.resources.memory) - self.essential - self.needs.reserved_bytes
        return self._n_copies * self.needs.adjusted_bytes > max(room, 0)

    @property
    def room(self) -> int:
        """What is left for the scores and R."""
        return usable_memory(self.resources.memory) - self.committed

    @property
    def gathering_peak(self) -> int:
        return self._n_copies * self.needs.score_bytes

    @property
    def streams_scores(self) -> bool:
        """Whether the scores stay in files, because they cannot be gathered."""
        return self.gathering_peak > self.room

    @property
    def resident_scores(self) -> int:
        if self.streams_scores or self.needs.is_precomputed:
            return 0
        return self.needs.score_bytes

    @property
    def spare(self) -> int:
        """What is left beside the scores, for whatever speeds up an implicit R."""
        return self.room - self.resident_scores

    @property
    def matrix_peak(self) -> int:
        """Building R in memory takes its panels, their whole, and the scores."""
        return 2 * self.needs.matrix_bytes + self.resident_scores

    @property
    def matrix_fits(self) -> bool:
        return self.matrix_peak <= self.room

    @property
    def _n_copies(self) -> int:
        """The scores' blocks and their whole exist together, and between workers a third copy."""
        return 3 if self.resources.workers > 1 else 2

    @property
    def _n_blocks(self) -> int:
        return BLOCKS_PER_THREAD * self.resources.threads

    @property
    def _line(self) -> int:
        """A block holds at least one variable's samples, or one row of R."""
        return 8 * max(self.needs.n_samples, self.needs.n_variables)
