"""An agent for a loop of the user's own: one state in, one action out."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from rtthink.arena.agent import SKIPPED, Agent, Forfeit, require_agent
from rtthink.arena.clock import GameClock
from rtthink.arena.options import NO_PLAN
from rtthink.arena.referee import Referee
from rtthink.arena.stepping import land
from rtthink.errors import InputError, RunError, require_number
from rtthink.games.protocol import Game, State
from rtthink.games.weighted import jit_on_game
from rtthink.models.dynamics import state_like
from rtthink.runtime import lanes, seeds
from rtthink.runtime.stopwatch import Stopwatch
from rtthink.worlds.environment import LiveGame, require_searchable
from rtthink.worlds.own_loop import OwnLoop, is_observation
from rtthink.worlds.world import Timestep


class Pilot:
    """Plays one episode. Call `act` on every frame; against a rival, on each of its own turns.

    Args:
        agent: From `load_agent`. It also keeps the seconds of a clock that this was loaded with.
        seed: With the episode's seed, a one-player game goes as it does in `eval`.
        clock: Its own `ticks`, which it then keeps count of.
    """

    def __init__(self, agent: Agent, seed: int = 0, clock: int | None = None) -> None:
        require_agent(agent)
        require_number("seed", seed, 0, whole=True)
        if clock is not None:
            require_number("clock", clock, 0, whole=True)
        require_searchable(agent.game, " So it has no states to give a Pilot. Use eval or deploy.")
        if agent.observes and isinstance(agent.game, LiveGame):
            raise InputError(f"{agent.name} is a function of observations. Call it in your loop.")
        self.agent = agent
        self.ticks = clock
        self._seed = np.array([seed])
        self._referee = Referee(agent.game)
        self._memory = agent.first_memory(1)
        planner = getattr(agent, "planner", None)
        seconds = planner.spec.clock.seconds if planner and agent.live else None
        self._clock = GameClock.of(1, None if clock is None else np.array([clock]), seconds)
        self._frame = 0
        self._wait = 0
        self._plan = NO_PLAN
        self._history: tuple[int, ...] = ()
        self._left: State | None = None  # the position after its own last move
        self._loop = OwnLoop(agent.game, agent.lag)

    def act(self, state: Any, other_ticks: int | None = None, action_mask: Any = None) -> Any:
        """The action for this frame: the plan if one lands now, and else the reflex's.

        Args:
            state: A game's state, for a numbered action. Or a Gymnasium environment's observation,
                for an action that its `step` takes.
            other_ticks: Left on the rival's clock.
            action_mask: That the environment gave beside the observation.
        """
        if not is_observation(self.agent.game, state_like(self.agent.game), state):
            return self._act(jax.tree.map(lambda leaf: np.asarray(leaf)[None], state), other_ticks)
        return self._loop.play(self._act(self._loop.see(state, action_mask), None))

    def _act(self, states: State, other_ticks: int | None) -> int:
        timestep = self._referee.world.showing(states, np.array([self._frame], np.int32))
        if timestep.over[0]:
            raise InputError("This game is over. Reset it, and make a new Pilot.")
        if not self._wait:
            self._decide(timestep, other_ticks)
        self._frame += self.agent.game.num_players
        self._wait -= 1
        plan = np.array([NO_PLAN if self._wait else self._plan])
        action, _ = land(plan, states, timestep.legal, self.agent.reflex)
        if self.agent.live:
            self._history += (int(action[0]),)
            self._left = self._referee.world.step(timestep, action)[0].state
        return int(action[0])

    def _decide(self, timestep: Timestep, other_ticks: int | None) -> None:
        if self.agent.live:
            self._history += self._moves_to(timestep.state)
        match = self._referee.join(timestep, self._seed, self._clock, self._history)
        [mover] = match.mover
        if self._clock.ticks is not None:
            self._clock.ticks[0] = self.ticks if other_ticks is None else other_ticks
            self._clock.ticks[0, mover] = self.ticks
        stopwatch = Stopwatch()
        try:
            decision, self._memory = self.agent.decide(
                self._referee.situation(match, self.agent.live), self._memory
            )
        except Forfeit as forfeit:
            raise RunError(f"{self.agent.name} gives up: {str(forfeit) or 'it resigns'}.") from None
        took = stopwatch.seconds_per_unit if stopwatch.lap(1) else 0.0
        self._plan = int(decision.action[0])
        self._wait = int(decision.frames[0])
        asked = np.zeros(1, int) if decision.ticks is None else decision.ticks
        self._clock, _ = self._clock.charged(match.mover, asked, np.array([took]))
        if self._clock.ticks is not None:
            self.ticks = int(self._clock.ticks[0, mover])

    def _moves_to(self, states: State) -> tuple[int, ...]:
        """What the rival has played, which an agent that follows the game is told."""
        if self._left is None:
            self._left = self._referee.world.begin(seeds.keys(seeds.Stream.WORLD, self._seed)).state
        unmoved, leads_there = jax.device_get(_ways_between(self.agent.game, self._left, states))
        if unmoved:
            return ()
        return (int(leads_there.argmax()) if leads_there.any() else SKIPPED,)


@jit_on_game
def _ways_between(game: Game, before: State, after: State) -> tuple[Any, Any]:
    """Whether the one state of each batch looks alike, and after which actions it would."""
    before, after = lanes.take((before, after), 0)

    def looks_alike(state: State) -> Any:
        pairs = jax.tree.map(jnp.array_equal, game.known(state), game.known(after))
        return jnp.array(jax.tree.leaves(pairs)).all()

    actions = jnp.arange(game.num_actions)
    leads_there = jax.vmap(lambda action: looks_alike(game.step(before, action)[0]))(actions)
    return looks_alike(before), leads_there & game.legal(before)
