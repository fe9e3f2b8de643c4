"""A run's learning curve, for TensorBoard."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path

from rtthink.errors import InputError

Point = Mapping[str, float | None]
_OURS = ".rtthink"  # ends the names of our files, since the user may keep others there


@contextmanager
def curve_writer(run: Path | None, curve: Sequence[Point]) -> Iterator[Callable[[Point], None]]:
    """A function that adds a point under `run`, if there is one.

    It starts again from the checkpoint's `curve`, so that lost iterations leave no trace.
    """
    if run is None:
        yield lambda point: None
        return
    try:
        from tensorboardX import SummaryWriter  # noqa: PLC0415 - it needs the extra
    except ImportError:
        raise InputError("--tensorboard needs a library. Run `pip install tensorboardX`.") from None
    for earlier in run.glob(f"tensorboard/events.out.tfevents.*{_OURS}"):
        earlier.unlink()
    with SummaryWriter(
        str(run.absolute() / "tensorboard"), flush_secs=5, filename_suffix=_OURS
    ) as writer:

        def write(point: Point) -> None:
            for name, value in point.items():
                if name != "iteration" and value is not None:
                    writer.add_scalar(name, value, int(point["iteration"] or 0))

        for point in curve:
            write(point)
        yield write
