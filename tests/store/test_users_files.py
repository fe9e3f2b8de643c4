"""Nothing removes or replaces a file that rtthink did not write."""

from faults import Counter

from rtthink.runtime.events import SILENT
from rtthink.specs.loading import revise
from rtthink.store import folders
from rtthink.training.loop import train


def test_a_run_prunes_only_what_it_wrote(tmp_path):
    def count_to(iterations):
        learner = Counter(iterations)
        learner.spec = revise(learner.spec, {"run.tensorboard": True})
        train(learner, tmp_path, SILENT, "count")

    count_to(2)
    names = ["checkpoint-000001/notes", "checkpoint-000002/weights/notes", "checkpoint-0/model.pt"]
    names += ["checkpoint-best.unfinished/draft", "tensorboard/events.out.tfevents.1.mine", ".lock"]
    for name in names:
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(name)
    count_to(6)
    assert [(tmp_path / name).read_text() for name in names] == names
    assert [int(path.name[11:]) for path in folders.checkpoints_in(tmp_path)] == [0, 1, 2, 5, 6]


def test_a_record_replaces_only_an_earlier_record(cli, tmp_path):
    line = "eval --env environments:Corridor --agent random --episodes 1 --record"
    for _ in range(2):
        cli.rows(line, tmp_path / "episodes")
    (tmp_path / "thesis").write_text(mine := '{"env": "CartPole-v1", "lr": 3}')
    assert "not a record" in cli.refused(line, tmp_path / "thesis")
    assert (tmp_path / "thesis").read_text() == mine
