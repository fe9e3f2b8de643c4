"""The board that `deploy` shows as it plays."""

from typing import Any

import numpy as np
from rich.console import RenderableType
from rich.live import Live
from rich.panel import Panel
from rich.table import Table
from rich.text import Text

from rtthink.games.protocol import Game
from rtthink.realtime.deploy.world import Frame
from rtthink.report.console import err, say
from rtthink.report.pictures import board_text, first_picture, has_picture
from rtthink.worlds.game_world import GameWorld

_REDRAWS_PER_SECOND = 15
_LINE_SECONDS = 5.0


class LiveBoard:
    """Draws the newest frame from its own thread, so that a slow terminal never holds the world."""

    def __init__(self, game: Game, agent: str) -> None:
        self._game = game
        self._agent = agent
        self._frame: Frame | None = None
        self._next_line = _LINE_SECONDS
        self.is_shown = err.is_terminal
        self._has_picture = has_picture(game)
        if self._has_picture:
            first_picture(game, GameWorld(game).begin(np.zeros((1, 2), np.uint32)).state)  # compile
        self._live = Live(
            console=err,
            get_renderable=self._draw,
            refresh_per_second=_REDRAWS_PER_SECOND,
            redirect_stdout=False,
        )

    def __enter__(self) -> "LiveBoard":
        if self.is_shown:
            self._live.start()
        return self

    def __exit__(self, *_: Any) -> None:
        if self.is_shown:
            self._live.stop()

    def show(self, frame: Frame) -> None:
        """Take note of a frame."""
        self._frame = frame
        if not self.is_shown and frame.deployment.seconds >= self._next_line:
            self._next_line += _LINE_SECONDS
            say(", ".join(f"{name} {value}" for name, value in self._facts(frame).items()))

    def _facts(self, frame: Frame) -> dict[str, str]:
        deployment = frame.deployment
        facts = {
            "episode": str(len(deployment.episodes)),
            "frame": str(len(deployment.episodes[-1].actions)),
            "score": f"{deployment.episodes[-1].score:g}",
        }
        if deployment.nodes:
            facts["thought"] = f"{frame.answer.evaluations:,} evaluations" if frame.answer else "-"
        else:
            recent = [s.arrived - s.began for s in deployment.searches[-2:] if s.arrived]
            facts["option"] = f"{frame.order.label} {'#' * frame.order.frames}"
            facts["latency"] = f"{1e3 * recent[-1]:.1f} ms" if recent else "-"
        return facts | {
            "misses": f"{deployment.misses} of {len(deployment.searches)}",
            "FPS": f"{deployment.frames / deployment.seconds:.1f}",
        }

    def _draw(self) -> RenderableType:
        frame = self._frame
        if frame is None:
            return Text("Compiling before the clock starts...")
        line = frame.answer and frame.answer.line
        facts = "".join(f"\n{name:8}{value}" for name, value in self._facts(frame).items())
        if line:
            facts += f"\n{'next':8}{' '.join(map(self._game.action_name, line.actions[:5]))}"
        words = Text(f"\n{self._game.name}: {self._agent}\n{facts}")
        if not self._has_picture:
            return words
        picture = np.asarray(first_picture(self._game, frame.state))
        colour = bool(err.color_system) and not err.no_color
        board = board_text(picture, self._game, colour, line.trail if line else None)
        layout = Table.grid(padding=(0, 2))
        layout.add_row(Panel.fit(board, padding=0), words)
        return layout
