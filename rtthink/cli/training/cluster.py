"""The flags that let a training command run in several processes."""

import os
from typing import Annotated

from rtthink.cli.common import Invocation, option

Coordinator = Annotated[str | None, option("Where process 0 listens.", "HOST:PORT")]
Processes = Annotated[int | None, option("How many processes train together.", "N")]
ProcessId = Annotated[int | None, option("This one's number, from 0.", "I")]


def join_cluster(
    call: Invocation, coordinator: str | None, processes: int | None, index: int | None
) -> bool:
    """Join the others, if there are any. Says whether this process is the one that reports."""
    from rtthink.runtime import hosts
    from rtthink.specs.cluster import find_cluster

    if (cluster := find_cluster(coordinator, processes, index, os.environ)) is None:
        return True
    call.display.notice(
        f"Process {cluster.number} of {cluster.processes}: meeting at {cluster.coordinator}."
    )
    hosts.join(*cluster, call.display)
    call.clustered = True
    return cluster.number == 0
