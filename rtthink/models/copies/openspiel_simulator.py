"""Any OpenSpiel game of one or two players who move in turn and see everything."""

import math
import random
from collections.abc import Callable, Iterable, Mapping, Sequence
from importlib.metadata import version
from operator import ne
from typing import Any, NamedTuple

import numpy as np
import pyspiel
from open_spiel.python.observation import make_observation

from rtthink.errors import InputError, unknown
from rtthink.games.limits import MOST_FEATURES
from rtthink.models.copies.simulator import ENDED, GOING, Moment, Moments, Simulator, next_seed

_MOST_FRAMES = 1000  # unless game.max_frames says more
_SIDES = ("size", "board_size")
_ROWS_AND_COLUMNS = (("rows", "columns"), ("num_rows", "num_cols"), ("height", "width"))
_FROM_THE_MOVER = "egocentric_obs_tensor"
_BOT_EXPLORATION, _BOT_MEGABYTES = 2.0, 1000  # as in OpenSpiel's example, with one rollout

Position = tuple[Any, int]
"""OpenSpiel's state, and its number for the player who moved first."""


def make_stock(name: str, keywords: Mapping[str, Any]) -> Any:
    """The game `NAME` or `NAME(KEY=VALUE,...)`, with `keywords` as further parameters."""
    parameters = pyspiel.game_parameters_from_string(name) | dict(keywords)
    known = {kind.short_name: kind for kind in pyspiel.registered_games()}
    if (short := parameters.pop("name", "")) not in known:
        raise unknown("OpenSpiel game", short, known, listed=1000)
    allowed = known[short].parameter_specification
    for key in parameters.keys() - allowed.keys():
        raise unknown(
            "setting", f"game.{key}", [f"game.{setting}" for setting in (*allowed, "max_frames")]
        )
    usual = {_FROM_THE_MOVER: True} if _FROM_THE_MOVER in allowed else {}
    return pyspiel.load_game(short, usual | parameters)


class ListedCells(NamedTuple):
    """A tensor with one axis that runs over all the cells, as gomoku's [3, 81]."""

    shape: tuple[int, ...]  # with the cells on its second axis
    board: tuple[int, ...]  # rows and columns; or one length, for a board that is not a plane


class OpenSpielSimulator(Simulator):
    """Chance's moves are part of the step before them."""

    def __init__(self, make: Callable[[], Any], name: str, made: Any = None) -> None:
        self._game = game = make() if made is None else made
        if reason := _unsupported(game):
            raise InputError(f"{name} is not supported: {reason}.")
        self.num_actions = game.num_distinct_actions()
        self.num_players: int = game.num_players()
        self.max_frames = min(game.max_game_length(), _MOST_FRAMES)
        self.rules = f"{game} {version('open-spiel')}"
        self._observer = make_observation(game)
        shape = tuple(game.observation_tensor_shape())
        # A table with more columns than there are actions, such as Pig's scores, is no board.
        board = len(shape) in (2, 3) and shape[-1] <= self.num_actions
        self._planes = (1, *shape)[-3:] if board else (-1,)
        self.listed_cells = _listed_cells(game)
        self.shape = self.features(self._observer.tensor[None], np.zeros(1)).shape[1:]
        self.has_bot = game.get_type().reward_model == pyspiel.GameType.RewardModel.TERMINAL
        self.has_chance = game.get_type().chance_mode != pyspiel.GameType.ChanceMode.DETERMINISTIC

    def features(self, observations: np.ndarray, players: np.ndarray) -> np.ndarray:
        """Grids come with their planes first. A last plane or feature says whose turn it is."""
        planes = observations.reshape(len(players), *self._planes)
        features = np.empty((len(players), planes.shape[1] + 1, *planes.shape[2:]), np.float32)
        features[:, :-1] = planes
        features[:, -1].T[...] = players
        return features.transpose(0, *range(2, features.ndim), 1)

    def start(self, seed: int) -> Moment:
        state = _after_chance(self._game.new_initial_state(), random.Random(seed).getrandbits(128))
        first = max(state.current_player(), 0)
        return _only(self._moments([state], [(None, first)], [0.0]))

    def step(self, position: Position, action: int, seed: int) -> Moment:
        return _only(self.steps([position], [action], [seed]))

    def steps(
        self, positions: Sequence[Position], actions: Sequence[int], seeds: Iterable[int]
    ) -> Moments:
        # A step in C++ takes under a microsecond, so each call of a Python function would show.
        states = [
            before.child(action) for (before, _), action in zip(positions, actions, strict=True)
        ]
        if self.has_chance:
            states = list(map(_after_chance, states, seeds))
        rewards = [0.0] * len(states)
        if self.num_players == 1:
            pairs = zip(states, positions, strict=True)
            rewards = [state.player_return(0) - old.player_return(0) for state, (old, _) in pairs]
        return self._moments(states, positions, rewards)

    def advise(self, position: Position, simulations: int, seed: int, seconds: float | None) -> int:
        """The move of OpenSpiel's own MCTS, with random rollouts and its solver."""
        rollouts = pyspiel.RandomRolloutEvaluator(1, seed)
        settings = rollouts, _BOT_EXPLORATION, simulations, _BOT_MEGABYTES, True, seed, False
        clock = {} if seconds is None else {"max_wall_clock_time": seconds}
        bot = pyspiel.MCTSBot(self._game, *settings, **clock)
        return int(bot.step(position[0]))

    def describe(self, position: Position) -> str:
        """The board and the legal moves, as OpenSpiel writes them."""
        state = position[0]
        moves = [f"{action} {state.action_to_string(action)}" for action in state.legal_actions()]
        return str(state).rstrip() + (f"\nMoves, by number: {'; '.join(moves)}" if moves else "")

    def _moments(
        self, states: list[Any], positions: Sequence[Position], rewards: list[float]
    ) -> Moments:
        """The states, which came of those positions. One that has ended is seen by who ended it."""
        players = [state.current_player() for state in states]
        endings = [GOING] * len(states)
        for row in [row for row, player in enumerate(players) if player < 0]:
            before, first = positions[row]
            players[row] = mover = first if before is None else before.current_player()
            endings[row] = ENDED
            if self.num_players == 2 and before is not None:
                lead = states[row].player_return(mover) - states[row].player_return(1 - mover)
                rewards[row] = (lead > 0) - (lead < 0)
        observe = self._observer.set_from
        tensor = self._observer.tensor.data
        seen = bytearray()
        for state, player in zip(states, players, strict=True):
            observe(state, player)
            seen += tensor
        firsts = [first for _, first in positions]
        return Moments(
            list(zip(states, firsts, strict=True)),
            np.frombuffer(seen, np.float32).reshape(len(states), -1),
            [state.legal_actions() for state in states],
            list(map(ne, players, firsts)),
            endings,
            rewards,
        )


def _only(moments: Moments) -> Moment:
    return Moment._make(field[0] for field in moments)


def _listed_cells(game: Any) -> ListedCells | None:
    """The tensor does not say what its axes are, so they are held against the game's parameters."""
    shape = tuple(game.observation_tensor_shape())
    given = game.get_parameters()
    boards = [(given[key],) * given.get("dims", 2) for key in _SIDES if key in given]
    for keys in _ROWS_AND_COLUMNS:
        if all(key in given for key in keys):
            rows, columns = (given[key] for key in keys)
            boards += [(rows, columns), (rows + 1, columns + 1)]  # its cells, or their corners
    if len(shape) < 2 or shape[-2:] in boards:
        return None
    for board in boards:
        if math.prod(board) == shape[1]:
            return ListedCells(shape, board if len(board) == 2 else (shape[1],))
    return None


def _after_chance(state: Any, seed: int) -> Any:
    while state.is_chance_node():
        outcomes = state.chance_outcomes()
        left = seed / 2**128
        for outcome, chance in outcomes:  # noqa: B007 - the last takes what rounding leaves
            if (left := left - chance) < 0:
                break
        state.apply_action(outcome)
        seed = next_seed(seed)
    return state


def _unsupported(game: Any) -> str | None:
    kind = game.get_type()
    kinds = pyspiel.GameType
    rivals = kind.utility in (kinds.Utility.ZERO_SUM, kinds.Utility.CONSTANT_SUM)
    reasons = {
        "its players do not move in turn": kind.dynamics != kinds.Dynamics.SEQUENTIAL,
        "it has hidden information": kind.information != kinds.Information.PERFECT_INFORMATION,
        "it has more than two players": game.num_players() > 2,
        "one player's gain is not the other's loss": game.num_players() == 2 and not rivals,
        "it draws its own chance": kind.chance_mode == kinds.ChanceMode.SAMPLED_STOCHASTIC,
        "it gives no observation tensor": not kind.provides_observation_tensor,
    }
    reason = next((reason for reason, found in reasons.items() if found), None)
    if reason is None and game.observation_tensor_size() > MOST_FEATURES:
        return f"its observation has over {MOST_FEATURES:,} features"
    return reason
