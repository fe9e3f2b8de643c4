import struct

import pytest
from tensorboardX.proto.event_pb2 import Event

import rtthink


def scalars(run, tag):
    for path in (run / "tensorboard").iterdir():
        records = path.read_bytes()
        while records:
            [size] = struct.unpack("<Q", records[:8])
            event, records = Event.FromString(records[12 : 12 + size]), records[16 + size :]
            yield from ((event.step, v.simple_value) for v in event.summary.value if v.tag == tag)


@pytest.mark.long
def test_a_resumed_run_shows_each_iteration_once(cli, unoptimised):
    line = "train-planner --env toys:Lock --preset smoke --tensorboard"
    cli.rows(line)
    cli.rows(f"{line} --set planner.iterations=6")
    spec = rtthink.load_spec("toys:Lock", "smoke", overrides={"planner.iterations": 6})
    [trained] = rtthink.train_planner(spec, cli.runs)
    steps, losses = zip(*scalars(trained.checkpoint.parent, "loss"), strict=True)
    assert steps == (1, 2, 3, 4, 5, 6)
    assert losses == pytest.approx([point["loss"] for point in trained.manifest.curve])
