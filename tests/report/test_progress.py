import time

import jax

from rtthink.report.progress import ProgressDisplay


def test_an_eta_leaves_out_compilation(monkeypatch, capsys):
    now = [0.0]
    monkeypatch.setattr(time, "perf_counter", lambda: now[0])
    monkeypatch.setattr(time, "monotonic", lambda: now[0])
    display = ProgressDisplay()
    display.progress("Work", 0)
    jax.jit(lambda x: x + 31)(1)
    for seconds, fraction in ((60, 0.1), (10, 0.2)):
        now[0] += seconds
        display.progress("Work", fraction)
    assert capsys.readouterr().err.splitlines() == ["Work: 10%", "Work: 20%, ETA 0:01:20"]
