"""Searching with a replay planner: in its learned model, or in copies of the environment."""

from dataclasses import dataclass, field
from functools import cache
from typing import TYPE_CHECKING, Any

import jax.numpy as jnp
from jax import Array

from rtthink.errors import InputError
from rtthink.games.protocol import State
from rtthink.models.dynamics import View
from rtthink.models.goal import Goal
from rtthink.models.learned.dynamics import Observed, step_of
from rtthink.models.simulators import simulator_of
from rtthink.planner.lookahead import ImaginedFrame, Lookahead
from rtthink.planner.replay.learned_game import DynamicsOfMoves, LearnedGame
from rtthink.planner.replay.networks import Networks, Weights, belief_in
from rtthink.planner.replay.policies import Appraisal
from rtthink.search.types import Node
from rtthink.specs.planners import SearchSpec
from rtthink.specs.sections import Spec
from rtthink.worlds.environment import LiveGame

if TYPE_CHECKING:
    from rtthink.worlds.gymnasium.spaces import Spaces

_NONE: Any = None  # in place of a planner's network
_SURPRISES = 5.0  # to one unit of the trees' values
_TEMPERATURE = 0.1  # of the prior, in those units
_PUSH_LOG_ODDS = -1.0
# Another numbered action is a larger change, and near ties would have the search dither.
_SWITCH_LOG_ODDS = -4.0
# A line that has left all that was seen can promise anything, so its good news is bounded.
_BEST_NEWS = 5.0  # surprises, for one step
# Each further step counts this much less, as in TD(lambda). It is the same on every line: critics
# err alike from step to step, so a line that faded sooner would escape their bad news.
_FADING = 0.85


@dataclass(frozen=True)
class ReplayLookahead(Lookahead):
    """Values are given to the trees in a unit that suits their constants, whatever the rewards.

    With a learned model its `game` has no weights. `Planner.game` is the one that can be played.
    """

    networks: Networks = field(kw_only=True)

    def __hash__(self) -> int:
        return hash((self.game, self.goal))

    @classmethod
    def in_copies(cls, live: LiveGame, spec: Spec) -> "ReplayLookahead":
        """A lookahead that searches copies of the environment."""
        networks = Networks(live.spaces, spec)
        if networks.layout.history:
            raise InputError(
                "This planner has a memory, which copies of the environment lack. Leave out "
                "dynamics.kind, or train one with replay.history=0."
            )
        dynamics = simulator_of(live, spec.dynamics.kind)
        return cls(live, dynamics, _NONE, spec.search, Goal(networks.discount), networks=networks)

    @classmethod
    def in_learned_model(cls, spaces: "Spaces", spec: Spec) -> "ReplayLookahead":
        """A lookahead that searches the model whose weights it is given.

        Policies of one design share it.
        """
        networks = Networks(spaces, spec)
        dynamics = DynamicsOfMoves(
            networks.model, spec.dynamics.tolerance, networks, spaces.max_frames
        )
        return _in_learned_model(dynamics, spec.search)

    def value_scale(self, params: Weights) -> Any:
        return 1 / (_SURPRISES * params.surprise * params.scales.reward_unit)

    @property
    def luck_misleads(self) -> bool:
        """False, since `frame` believes a draw of chance only as far as it foretells."""
        return False

    def view(self, params: Weights, states: State) -> View:
        """What the networks read."""
        if isinstance(states, Observed):
            return states.view
        assert isinstance(self.game, LiveGame)
        frame = jnp.asarray(self.game.frames_played(states))
        rows = self.networks.layout.rows(jnp.asarray(states.observation), frame)
        return View(rows - params.scales.origin, states.legal)

    def evaluate(self, params: Weights, states: State) -> tuple[Node, Array]:
        node, features = self.evaluate_view(params, self.view(params, states))
        return node._replace(state=states), features

    def evaluate_view(self, params: Weights, view: View) -> tuple[Node, Array]:
        """As `evaluate`, but the node has no state."""
        found = self.networks.appraise(params, view)
        return self._node_of(params, found, view.legal), found.features

    def _node_of(self, params: Weights, found: Appraisal, mask: Array) -> Node:
        scale = 1 / (_SURPRISES * params.surprise)
        legal = jnp.asarray(self.networks.legal_moves(mask))
        if self.networks.pushes is None:
            is_switch = jnp.arange(legal.shape[-1]) != found.action[:, None]
            logits = (found.scores - found.value[:, None]) * scale / _TEMPERATURE
            logits += is_switch * _SWITCH_LOG_ODDS
        else:
            logits = jnp.full(legal.shape, _PUSH_LOG_ODDS).at[:, 0].set(0)
        note = jnp.ones(len(legal), int)
        return Node(None, logits, found.value * scale, legal, note=note)

    def frame(
        self, params: Weights, states: State, action: Array, real: bool = False
    ) -> ImaginedFrame:
        """Add a step's TD error to the Q-value of its action, as far as the step is trusted.

        With no trust, a search can only find what the reflex would play. A simulator is believed
        wholly unless it has chance: one draw then says no more than the learned model could.
        """
        is_learned = isinstance(self.game, LearnedGame)
        networks = self.networks
        unit = params.scales.reward_unit
        view = self.view(params, states)
        imagined = networks.imagine(params, view, networks.action(params, view, action))
        if is_learned:
            step = step_of(imagined.forecast, params.scales)
            # What little may lie beyond a likely death is not searched, but it counts.
            step = step._replace(truncated=step.terminal)
            node = self._node_of(params, imagined.after, step.state.legal)
            node = node._replace(state=step.state)
            termination = imagined.forecast.termination
            discount = self.goal.discount * (1 - termination)
        else:
            step, node, _, discount = super().frame(params, states, action, real)
            termination = step.terminal & ~step.truncated
        goes_on = ~step.terminal | step.truncated
        beyond = goes_on * discount * node.value / self.value_scale(params)
        reward = self.goal.reward(self.game, states, step) - params.scales.reward_origin
        reward += self.goal.discount * termination * params.scales.end_value
        td_error = reward + beyond - unit * imagined.q_value
        q_value = imagined.q_value
        if is_learned or self.dynamics.has_chance:
            belief = belief_in(networks.trust(params, imagined))
            td_error *= belief
            if networks.pushes is not None:  # or it would seek out the critics' own errors
                q_value -= (1 - belief) * jnp.maximum(
                    q_value - networks.appraise(params, view).value, 0
                )
        believed = jnp.minimum(td_error, _BEST_NEWS * params.surprise * unit)
        # The tree adds `beyond` back, in the light of the steps that follow.
        worth = unit * q_value + _FADING * (believed - beyond)
        return ImaginedFrame(step, node, worth, _FADING * discount)


@cache
def _in_learned_model(dynamics: DynamicsOfMoves, search: SearchSpec) -> ReplayLookahead:
    networks = dynamics.networks
    game = LearnedGame(dynamics)
    return ReplayLookahead(
        game, dynamics, _NONE, search, Goal(networks.discount), networks=networks
    )


def require_no_learned_model(spec: Spec) -> None:
    """Refuse to search one with a planner that learnt in its simulator, and so has none."""
    if spec.dynamics.kind == "learned":
        raise InputError(
            "This planner has no learned model. Leave out dynamics.kind, or train one on a "
            "Gymnasium environment with --set planner.learns_in=world."
        )
