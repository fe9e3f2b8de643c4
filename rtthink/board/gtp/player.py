"""The agent behind a GTP engine: its moves, its guesses and its analysis."""

import threading
from functools import partial
from typing import Any, NamedTuple

import jax
import numpy as np

from rtthink.arena.agent import Agent, Forfeit, Situation
from rtthink.arena.clock import GameClock
from rtthink.arena.referee import Referee, rehearse
from rtthink.board.gtp.board import GtpBoard
from rtthink.board.kept_agent import KeptAgent
from rtthink.games.protocol import State
from rtthink.planner.frozen import Planner
from rtthink.planner.lookahead import Lookahead, Params
from rtthink.planner.thinking.session import Candidate
from rtthink.runtime.compiling import jit
from rtthink.specs.sections import Spec

_HOPELESS_MOVES = 3  # in a row, before it resigns
_EARLIEST_RESIGNATION = 30  # plies; a handicap makes any opening look lost
_WAITED = 0.05  # the share of its clock for which a move waits for the search to compile


class Guess(NamedTuple):
    """What the network alone makes of a position, for the mover."""

    value: float
    logits: np.ndarray  # [A]
    ownership: np.ndarray | None  # [cells] from -1 to 1


class Choice(NamedTuple):
    """A move, and what to `remember` if it is played."""

    action: int | None  # None resigns
    memory: Any
    hopeless: int  # moves in a row


class Player:
    """The agent behind a GTP engine.

    It can `guess` as soon as it is made. `compile` prepares the rest, in any thread.
    """

    def __init__(self, agent: Agent, spec: Spec, example: GtpBoard) -> None:
        self.agent = agent
        self._spec = spec
        self._planner: Planner | None = getattr(agent, "planner", None)
        self._analyst = agent if isinstance(agent, KeptAgent) else None
        self._referee = Referee(agent.game)
        self._compiled = threading.Event()
        self._searched_komi = example.komi
        self.guess(example)
        self.new_game()

    def compile(self) -> None:
        """Compile all that a move needs."""
        try:
            rehearse(self.agent)
        finally:
            self._compiled.set()

    def new_game(self) -> None:
        """Forget the moves so far."""
        self._last = [Choice(None, self.agent.first_memory(1), 0) for _ in range(2)]

    def is_ready(self, clock: GameClock, player: int) -> bool:
        """Wait for the search to compile, for as long as that player's clock can spare."""
        if clock.times is None or self._planner is None:
            return self._compiled.wait()
        left = clock.times[0, player]
        return self._compiled.wait(_WAITED * left.main + left.extra)

    def choose(self, board: GtpBoard, clock: GameClock, searches: bool = True) -> Choice:
        """The mover's next move. Unless it `searches`, that is the network's first guess."""
        last = self._last[board.mover]
        if board.timestep.over[0]:
            return last._replace(action=None)
        if (action := board.dialect.winning_pass(board.state, board.komi)) is not None:
            return last._replace(action=action)
        if not searches:
            return last._replace(action=self.likeliest(board, board.timestep.legal[0]))
        try:
            decision, memory = self.agent.decide(self._situation(board, clock), last.memory)
        except Forfeit:
            return last._replace(action=None)
        thought = getattr(self.agent, "thought", None)
        chance = self.chance_of(thought.value if thought else self.guess(board).value)
        hopeless = last.hopeless + 1 if chance < self._spec.gtp.resign else 0
        if hopeless >= _HOPELESS_MOVES and len(board.actions) >= _EARLIEST_RESIGNATION:
            return Choice(None, memory, hopeless)
        return Choice(int(decision.action[0]), memory, hopeless)

    def remember(self, player: int, choice: Choice) -> None:
        """Note that `player` played that choice."""
        self._last[player] = choice

    def ponder(self, board: GtpBoard, clock: GameClock) -> bool:
        """Think a little on the rival's time, and say whether there is more to think."""
        if not (isinstance(self.agent, KeptAgent) and self._compiled.is_set()):
            return False
        return not board.timestep.over[0] and self.agent.ponder(self._situation(board, clock))

    @property
    def can_analyse(self) -> bool:
        """Whether there is a network to search with."""
        return self._planner is not None

    def analyse(self, board: GtpBoard, patience: float) -> bool:
        """Search a little more, and say whether that went on. It waits so long to compile."""
        assert self._planner is not None
        if not self._compiled.wait(patience) or board.timestep.over[0]:
            return False
        self._analyst = self._analyst or KeptAgent("analysis", self._planner, None)
        return self._analyst.ponder(self._situation(board, GameClock(), live=True))

    def candidates(self, board: GtpBoard) -> list[Candidate]:
        """The best moves that `analyse` has found; until it can, the network's first guess."""
        legal = board.timestep.legal[0]
        if (
            self._compiled.is_set()
            and self._analyst
            and self._analyst.session.history == board.actions
        ):
            return [found for found in self._analyst.session.candidates() if legal[found.line[0]]]
        if not legal.any():
            return []
        value, logits, _ = self.guess(board)
        prior = 1 / np.exp(logits[legal] - logits[legal].max()).sum()
        return [Candidate(1, value, float(prior), [self.likeliest(board, legal)])]

    def guess(self, board: GtpBoard) -> Guess:
        """An agent without a network knows nothing."""
        if self._planner is None:
            return Guess(0.0, np.zeros(self.agent.game.num_actions), None)
        found = _guess(self._planner.model, self._planner.params, board.state)
        value, logits, ownership = jax.tree.map(lambda leaf: np.asarray(leaf)[0], found)
        return Guess(float(value), logits, None if ownership is None else np.tanh(ownership / 2))

    def likeliest(self, board: GtpBoard, allowed: np.ndarray) -> int:
        """The network's choice among those actions."""
        return int(np.where(allowed, self.guess(board).logits, -np.inf).argmax())

    def chance_of(self, value: float) -> float:
        """The chance of winning that a value stands for.

        Where the margin counts, a sure loss by half the board is 0.
        """
        margin_weight = 0.0 if self._planner is None else self._planner.model.goal.margin_weight
        return float(np.clip((1 + value / (1 - margin_weight / 2)) / 2, 0, 1))

    def _situation(self, board: GtpBoard, clock: GameClock, live: bool = False) -> Situation:
        if board.komi != self._searched_komi and self._analyst is not None:
            self._analyst.session.forget()
        self._searched_komi = board.komi
        match = self._referee.join(
            board.timestep, np.array([self._spec.seed]), clock, board.actions
        )
        situation = self._referee.situation(match, live or self.agent.live)
        if situation.live is None or clock.times is not None:
            return situation
        return situation._replace(live=situation.live._replace(extra=self._spec.gtp.move_seconds))


@partial(jit, static_argnums=0)
def _guess(model: Lookahead, params: Params, states: State) -> Any:
    node = model.node(params, states)
    prediction: Any = model.network.apply(params, model.dynamics.view(states).observation)
    return node.value, node.logits, prediction.ownership
