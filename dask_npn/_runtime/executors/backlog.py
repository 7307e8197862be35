"""Decoy tasks, which show the scheduler the work that is held back.

An adaptive cluster grows with the work that its scheduler knows of, and we submit only a few
tasks at a time. Each decoy has the name of a real task, and so counts with its duration, but asks
for a resource that no worker has.

Only public calls are used, but Dask does not promise to count tasks that cannot run. If it stops,
decoys do nothing, and an adaptive cluster follows the real tasks alone.
"""

from collections.abc import Callable

from distributed import Client, Future

_MOST_DECOYS = 1000
_ABSENT_RESOURCE = {"npn-backlog": 1}


class Backlog:
    """`new_key` names one more task of the stage."""

    def __init__(self, client: Client, new_key: Callable[[], str]) -> None:
        self.client = client
        self.new_key = new_key
        self.decoys: list[Future] = []

    def resize(self, n_waiting: int) -> None:
        while len(self.decoys) > n_waiting:
            self.decoys.pop().release()
        n_new = min(n_waiting, _MOST_DECOYS) - len(self.decoys)
        if n_new > 0:
            keys = [self.new_key() for _ in range(n_new)]
            self.decoys += self.client.map(int, [0] * n_new, key=keys, resources=_ABSENT_RESOURCE)
