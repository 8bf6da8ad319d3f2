"""Where a study's runs are made: in this process, in several local ones, or on a Dask cluster."""

import logging
from collections.abc import Callable, Generator
from dataclasses import dataclass

from ...data.errors import InputError
from ...data.market import Market
from ...data.parameters import check_count
from .plan import Task
from .work import News, Outcome, in_turn

#: Called with a run's name and the share of it that is done. It gets 1 only once, at the run's end.
Progress = Callable[[str, float], object]


@dataclass(frozen=True)
class Workers:
    """A number of local processes, or the workers of the Dask scheduler at an address."""

    jobs: int = 1
    scheduler: str | None = None

    def __post_init__(self) -> None:
        check_count("jobs", self.jobs)
        if not isinstance(self.scheduler, str | None):
            raise InputError(f"scheduler must be an address, as text, not {self.scheduler!r}.")
        if self.scheduler is not None and self.jobs > 1:
            raise InputError("With a scheduler, its workers do the runs. Leave out jobs.")

    def outcomes(
        self, market: Market, tasks: list[Task], packed: bool, progress: Progress
    ) -> Generator[tuple[Task, Outcome], None, None]:
        """Each task with its outcome, in any order. Closing this stops the workers."""
        logged = set()

        def listen(task: Task, news: News) -> None:
            if not isinstance(news, str):
                progress(task.name, news)
            elif news not in logged:  # Several workers may log the same line.
                logged.add(news)
                logging.getLogger("rollfolio").info(news)

        if tasks and self.scheduler is not None:
            from .cluster import on_cluster

            yield from on_cluster(market, tasks, packed, listen, self.scheduler)
        elif self.jobs > 1:
            from .processes import in_processes

            yield from in_processes(market, tasks, packed, listen, self.jobs)
        else:
            yield from in_turn(market, tasks, packed, listen)
