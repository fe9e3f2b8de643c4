"""The live board of `deploy`, and its report."""

from typing import Any

import numpy as np
from rich.console import RenderableType
from rich.live import Live
from rich.panel import Panel
from rich.table import Table
from rich.text import Text

from rtthink.arena import stepping
from rtthink.games.protocol import Game
from rtthink.realtime.deploy.summary import latencies
from rtthink.realtime.deploy.world import Frame, Session
from rtthink.report.console import err, say
from rtthink.report.figures import panels
from rtthink.report.files import Report
from rtthink.report.pictures import board_text, first_picture
from rtthink.report.tables import table

_REDRAWS_PER_SECOND = 15
_LINE_SECONDS = 5.0


class LiveBoard:
    """Draws the newest frame from its own thread, so that a slow terminal never holds the world."""

    def __init__(self, game: Game, agent: str) -> None:
        self._game, self._agent = game, agent
        self._frame: Frame | None = None
        self._next_line = _LINE_SECONDS
        first_picture(game, stepping.begin(game, np.zeros((1, 2), np.uint32)).state)  # compile
        self._live = Live(
            console=err,
            get_renderable=self._draw,
            refresh_per_second=_REDRAWS_PER_SECOND,
            redirect_stdout=False,
        )

    def __enter__(self) -> "LiveBoard":
        if err.is_terminal:
            self._live.start()
        return self

    def __exit__(self, *_: Any) -> None:
        if err.is_terminal:
            self._live.stop()

    def show(self, frame: Frame) -> None:
        """Take note of a frame."""
        self._frame = frame
        if not err.is_terminal and frame.session.seconds >= self._next_line:
            self._next_line += _LINE_SECONDS
            say(", ".join(f"{name} {value}" for name, value in self._facts(frame).items()))

    def _facts(self, frame: Frame) -> dict[str, str]:
        session = frame.session
        answered = [search for search in session.searches[-2:] if search.ticket.arrived]
        latency = [f"{1e3 * ((s.ticket.arrived or 0) - s.began):.1f} ms" for s in answered]
        return {
            "episode": str(len(session.episodes)),
            "frame": str(len(session.episodes[-1].actions)),
            "score": f"{session.episodes[-1].score:g}",
            "option": f"{frame.option.label} {'#' * frame.option.frames}",
            "latency": latency[-1] if latency else "-",
            "misses": f"{session.misses} of {len(session.searches)}",
            "FPS": f"{session.frames / session.seconds:.1f}",
        }

    def _draw(self) -> RenderableType:
        frame = self._frame
        if frame is None:
            return Text("Compiling before the clock starts...")
        picture = np.asarray(first_picture(self._game, frame.state))
        board = board_text(picture, self._game, bool(err.color_system) and not err.no_color)
        facts = "".join(f"\n{name:8}{value}" for name, value in self._facts(frame).items())
        layout = Table.grid(padding=(0, 2))
        layout.add_row(
            Panel.fit(board, padding=0), Text(f"\n{self._game.name}: {self._agent}\n{facts}")
        )
        return layout


def deploy_report(env: str, row: dict[str, Any], session: Session) -> Report:
    """Pace, latency, slack and misses."""

    def spread(milliseconds: dict[str, float | None]) -> str:
        known = [f"{name} {value:.1f}" for name, value in milliseconds.items() if value is not None]
        return ", ".join(known) or "-"

    returns = zip(row["returns"], row["finished"], strict=True)
    shares = row["option_shares"].items()
    facts = {
        "frames": f"{row['frames']} at {row['fps']:.2f} FPS (target {row['target_fps']:g})",
        "decisions": f"{row['decisions']}, {row['searches']} with search",
        "options": ", ".join(f"{label} {share:.0%}" for label, share in shares),
        "deadline misses": f"{row['deadline_misses']} ({row['miss_rate']:.2%})",
        "latency, ms": spread(row["latency_ms"]),
        "slack, ms": spread(row["slack_ms"]),
        "planner restarts": str(row["planner_restarts"]),
        "returns": ", ".join(
            f"{score:g}{'' if done else ' (unfinished)'}" for score, done in returns
        ),
    }
    lines = [{"name": name, "value": value} for name, value in facts.items()]
    view = table(f"{env} in real time", lines, {"agent": "{name}", row["agent"]: "{value}"}, text=2)
    figure, [histogram, timeline] = panels(2)
    milliseconds = 1e3 * np.array(latencies(session))
    histogram.hist(milliseconds, bins=40)
    histogram.set(
        xlabel="latency, ms",
        ylabel="decisions",
        title=f"{row['agent']} at {row['target_fps']:g} FPS",
    )
    answered = [search for search in session.searches if search.ticket.arrived]
    timeline.plot(
        [search.began - answered[0].began for search in answered],
        [1e3 * (search.deadline - (search.ticket.arrived or 0)) for search in answered],
        ".",
        markersize=3,
    )
    timeline.axhline(0, color="C3")
    timeline.set(xlabel="seconds", ylabel="slack, ms", title="time to spare at each deadline")
    return Report([row], [view], {"latency": figure})
