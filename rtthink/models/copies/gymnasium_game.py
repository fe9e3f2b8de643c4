"""A Gymnasium environment as a game: the live one is its world, and copies are its model."""

import itertools
from collections.abc import Callable, Sequence
from copy import copy
from functools import cached_property, partial
from typing import Any
from weakref import WeakValueDictionary

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from rtthink.errors import RunError
from rtthink.games.identity import marks
from rtthink.models.copies.fidelity import Fidelity, try_copies
from rtthink.models.copies.gymnasium_simulator import GymnasiumSimulator, ending_of
from rtthink.models.copies.hosted import Hosted, HostedState, as_bytes
from rtthink.models.copies.paths import ROOT_MARK, ROOT_WORDS, SEED_WORDS, Sights
from rtthink.models.copies.roots import TOO_LATE, LiveRoot, SentRoot
from rtthink.worlds.environment import LiveGame, Statistics, require_searchable
from rtthink.worlds.gymnasium import layers, normalisers
from rtthink.worlds.gymnasium.interface import Interface, Sight
from rtthink.worlds.gymnasium.marks import marks_of
from rtthink.worlds.gymnasium.of_game import GameEnv
from rtthink.worlds.gymnasium.world import GymnasiumWorld, Slot
from rtthink.worlds.supply import Supply

_SIDE_BY_SIDE = 64  # episodes
_MARK = np.uint32(ROOT_MARK).tobytes()
_ROOT_BYTES = ROOT_WORDS * len(_MARK)


class GymnasiumGame(Hosted, LiveGame):
    """A Gymnasium environment as a game.

    No copy of it is made or tried until something asks to search.
    """

    def __init__(
        self,
        make: Callable[..., Any],
        made: Any,
        name: str,
        max_frames: int | None = None,
        supply: Supply = Supply.MANY,
    ) -> None:
        """`max_frames` takes the place of the environment's time limit."""
        super().__init__(partial(GymnasiumSimulator.of, make, name, max_frames))
        self._make = make
        self._asked_frames = max_frames
        self._interface = interface = Interface(make, name, max_frames, made, supply)
        self.is_single = supply is not Supply.MANY
        self.spaces = spaces = interface.spaces
        self.name = name
        self.max_frames = spaces.max_frames
        self.shape = spaces.shape
        self.parts = spaces.parts
        self.useful_parts = interface.useful_parts
        self.has_time_limit = interface.has_limit
        self.num_actions = self.parts.num_actions
        self.unseen = spaces.observations.unseen
        self.left_out = spaces.observations.left_out
        probe = interface.probe
        self._bare_stock = probe is probe.unwrapped and layers.is_stock(probe)
        # Now, since play may change its parameters.
        self._marks = marks_of(probe) | {"time limit": str(self.max_frames)}
        self._shown_game = probe.game if isinstance(probe, GameEnv) else None
        self._statistics: Statistics = {}  # that the only environment is given as a world opens
        self._offspring: list[GymnasiumGame] = []
        self._roots = WeakValueDictionary[bytes, LiveRoot | SentRoot]()
        self._serials = itertools.count()

    @property
    def fidelity(self) -> Fidelity:
        """How its copies did beside the real environment."""
        return self._tried[0]

    @property
    def simulator(self) -> GymnasiumSimulator:
        require_searchable(self)
        assert self._tried[1] is not None
        return self._tried[1]

    def marks(self) -> dict[str, str]:
        return self._marks if self._shown_game is None else marks(self._shown_game)

    def close(self) -> None:
        for game in self._offspring:
            game.close()
        super().close()
        vars(self).pop("_tried", None)  # its copies came from the probe
        self._interface.close()

    def rules(self) -> str:
        return self.name if self.is_single else self.fidelity.digest

    def why_unsearchable(self) -> str | None:
        if self.is_single:
            return "there is only one of it, which is not copied"
        if not self.parts.is_choice.all():
            return "its actions are real-valued, and a search needs a list of them"
        if not self.parts.numbered:
            return "it has too many actions for a search to list"
        return self.unseen or self.fidelity.problem

    def model_begins_episodes(self) -> bool:
        return self.why_unsearchable() is None and self.fidelity.begins_episodes

    def open_world(self, quiet: bool = False) -> GymnasiumWorld:
        if self._statistics:
            normalisers.set_statistics(self._interface.probe, self._statistics)
        return GymnasiumWorld(self, self._interface, self._show, self._most_episodes, quiet)

    def with_statistics(self, statistics: Statistics) -> "GymnasiumGame":
        if self.is_single:
            game = copy(self)
            game._statistics = statistics
            return game
        make = partial(normalisers.made_with_statistics, self._make, statistics)
        self._offspring.append(GymnasiumGame(make, make(), self.name, self._asked_frames))
        return self._offspring[-1]

    def frames_played(self, states: HostedState) -> Array:
        first, _, frame, last = states.path[:, :ROOT_WORDS].T
        is_rooted = (first == np.uint32(ROOT_MARK)) & (last == np.uint32(ROOT_MARK))
        return states.length + jnp.where(is_rooted, jnp.int32(frame) - ROOT_WORDS, -SEED_WORDS)

    def hold(self, states: HostedState) -> np.ndarray:
        paths = as_bytes(states.path, states.length)
        held = np.array([self._root(path) for path in paths], object)
        for root in held:
            root.position(self.simulator)
        return held

    def held_bytes(self) -> int:
        return self.fidelity.copy_bytes

    def adopt(self, held: np.ndarray) -> None:
        self._roots.update({root.words: root for root in held})

    def reset(self, key: Array) -> HostedState:
        if not isinstance(key, jax.core.Tracer):  # its shapes may be asked for, searchable or not
            require_searchable(self)
        return super().reset(key)

    def step(self, state: HostedState, action: Array) -> tuple[HostedState, Array]:
        require_searchable(self)
        return super().step(state, action)

    def serve(self, paths: list[bytes], home: int) -> tuple[Sights, int]:
        roots = {path[:_ROOT_BYTES]: self._root(path) for path in paths if _is_rooted(path)}
        if roots and not self._bare_stock:  # one episode is played, and it may not pickle
            return self.pool.here("follow", (paths, roots)), home
        for root in roots.values():
            if isinstance(root, LiveRoot):
                root.position(self.simulator)
        return self.pool.at_home("follow", (paths, roots), home)

    @cached_property
    def _tried(self) -> tuple[Fidelity, GymnasiumSimulator | None]:
        with jax.ensure_compile_time_eval():  # a search may be being traced, and it may use JAX
            return try_copies(self._interface)

    def _most_episodes(self) -> int:
        # Only of Gymnasium's own do we know that nothing passes from one episode to the next.
        apart = self._bare_stock and self.model_begins_episodes() and self.fidelity.is_made_anew
        return _SIDE_BY_SIDE if apart else 1

    def _root(self, path: bytes) -> LiveRoot | SentRoot:
        if (root := self._roots.get(path[:_ROOT_BYTES])) is None:
            raise RunError(TOO_LATE)
        return root

    def _show(self, slots: Sequence[Slot], sights: Sequence[Sight]) -> HostedState:
        count = len(slots)
        paths = np.zeros((count, self.path_words), np.uint32)
        for path, slot in zip(paths, slots, strict=True):
            path[:ROOT_WORDS] = ROOT_MARK, next(self._serials) % 2**32, slot.frame, ROOT_MARK
            words = path[:ROOT_WORDS].tobytes()
            slot.root = self._roots[words] = LiveRoot(words, slot)
        return HostedState(
            path=paths,
            length=np.full(count, ROOT_WORDS, np.int32),
            observation=np.array([sight.features for sight in sights]),
            legal=np.array([sight.legal for sight in sights]),
            player=np.zeros(count, np.int32),
            ending=np.array([ending_of(sight) for sight in sights], np.int32),
            key=np.zeros((count, 2), np.uint32),
        )


def _is_rooted(path: bytes) -> bool:
    return path.startswith(_MARK) and path[_ROOT_BYTES - len(_MARK) : _ROOT_BYTES] == _MARK
