"""Searching with a replay planner: in its learned model, or in copies of the environment."""

from dataclasses import dataclass, field
from typing import Any

import jax.numpy as jnp
from jax import Array

from rtthink.errors import InputError
from rtthink.games.protocol import State
from rtthink.models.dynamics import Dynamics, GameDynamics, View
from rtthink.planner.lookahead import ImaginedFrame, Lookahead
from rtthink.planner.replay.brain import Brain, Weights
from rtthink.planner.replay.experience import with_frame
from rtthink.planner.replay.learned_game import LearnedDynamics, LearnedGame, Observed, step_of
from rtthink.search.types import Node
from rtthink.specs.loading import revise
from rtthink.specs.sections import Spec
from rtthink.specs.timing import ContinuousSpec
from rtthink.worlds.live_game import LiveGame, require_searchable

_SURPRISES = 5.0  # to one unit of the trees' values
_TEMPERATURE = 0.1  # of the prior, in those units
_PUSH_LOG_ODDS = -1.0
_HALVING_DISCORD = 4.0  # surprises between the critics, at which a step is trusted half as far
_SLOWEST_COPY = 2e-3  # seconds
# One frame seldom matters more than a critic errs. So a kept tree follows a few lines a long way,
# on the real rewards, where a bushy one would pick out the errors.
_LONG_LINES = {"narrow": 1, "wide_leaves": 8, "stride": 16, "caution": _TEMPERATURE}
# Even so, a line errs by about a surprise. So the policy's own move needs that much to overrule it.
_KEPT_TREE = {**_LONG_LINES, "move_weight": _SURPRISES}


@dataclass(frozen=True, eq=False)
class ReplayLookahead(Lookahead):
    """Values are given to the trees in a unit that suits their constants, whatever the rewards."""

    brain: Brain = field(kw_only=True)

    def __hash__(self) -> int:
        return id(self)

    def __eq__(self, other: object) -> bool:
        return self is other

    @classmethod
    def with_weights(cls, live: LiveGame, spec: Spec, weights: Weights) -> "ReplayLookahead":
        """On the model that `dynamics.kind` names, which `choose_dynamics` has settled."""
        brain = Brain(live, spec)
        game = live
        dynamics: Dynamics = GameDynamics(live)
        if spec.dynamics.kind == "learned":
            game = LearnedGame(live, LearnedDynamics(brain, weights, spec.dynamics.tolerance))
            dynamics = game.dynamics
        scale = 1 / float(_SURPRISES * weights.surprise * weights.scales.reward_unit)
        network: Any = None
        return cls(game, dynamics, network, spec.search, spec.planner.discount, scale, brain=brain)

    def view(self, states: State) -> View:
        """What the networks read."""
        if isinstance(states, Observed):
            return states.view
        assert isinstance(self.game, LiveGame)
        return View(with_frame(states.observation, self.game.frames_played(states)), states.legal)

    def evaluate(self, params: Weights, states: State) -> tuple[Node, Array]:
        node, features = self.evaluate_view(params, self.view(states))
        return node._replace(state=states), features

    def evaluate_view(self, params: Weights, view: View) -> tuple[Node, Array]:
        """As `evaluate`, but the node has no state."""
        found = self.brain.appraise(params, view)
        scale = 1 / (_SURPRISES * params.surprise)
        legal = jnp.asarray(self.brain.legal_moves(view.legal))
        if self.brain.pushes is None:
            logits = (found.scores - found.value[:, None]) * scale / _TEMPERATURE
        else:
            logits = jnp.full(legal.shape, _PUSH_LOG_ODDS).at[:, 0].set(0)
        note = jnp.ones(len(legal), int)
        return Node(None, logits, found.value * scale, legal, note=note), found.features

    def frame(
        self, params: Weights, states: State, action: Array, real: bool = False
    ) -> ImaginedFrame:
        """A step counts as far as it is trusted. The critics' own word makes up the rest.

        With no trust, a search can only find what the reflex would play. A simulator is trusted
        wholly unless it has chance: one draw then says no more than the learned model could.
        """
        is_learned = isinstance(self.game, LearnedGame)
        if not (is_learned or self.dynamics.has_chance):
            return super().frame(params, states, action, real)
        brain = self.brain
        unit = params.scales.reward_unit
        view = self.view(states)
        imagined = brain.imagine(params, view, brain.action(params, view, action))
        trust = brain.trust(params, imagined)
        # A search is drawn to states that the critics overrate, and there they disagree.
        trust /= 1 + (imagined.after.discord / (_HALVING_DISCORD * params.surprise)) ** 2
        if is_learned:
            step = step_of(imagined.forecast, unit)
            # What little may lie beyond a likely death is not searched, but it counts.
            step = step._replace(truncated=step.terminal)
            node = self.node(params, step.state)
            discount = self.discount * (1 - imagined.forecast.death)
        else:
            step, node, _, discount = super().frame(params, states, action, real)
        worth = trust * step.reward + (1 - trust) * unit * imagined.worth
        return ImaginedFrame(step, node, worth, trust * discount)


def settled_for_search(spec: Spec, kind: str) -> Spec:
    """With the model named, and with long lines unless the user has set the kept tree otherwise."""
    usual = ContinuousSpec()
    changes = {
        f"continuous.{key}": value
        for key, value in _KEPT_TREE.items()
        if getattr(spec.continuous, key) == getattr(usual, key)
    }
    return revise(spec, {**changes, "dynamics.kind": kind})


def choose_dynamics(game: Any, asked: str) -> tuple[str, str]:
    """The kind of model to search, and why."""
    if asked == "learned":
        return asked, "dynamics.kind asks for it"
    if asked == "simulator":
        require_searchable(game, " Leave out dynamics.kind, to search the learned model.")
        return asked, "dynamics.kind asks for it"
    if not game.parts.numbered:
        return "learned", "copies take only numbered actions"
    if game.why_unsearchable():
        return "learned", "copies of the environment do not play as it does"
    if game.fidelity.step_seconds > _SLOWEST_COPY:
        return "learned", f"a copy and its step take {1e3 * game.fidelity.step_seconds:.0f} ms"
    return "simulator", "its copies are exact and quick"


def require_no_learned_model(spec: Spec) -> None:
    """Refuse to search one with a planner that learnt in its simulator, and so has none."""
    if spec.dynamics.kind == "learned":
        raise InputError(
            "This planner has no learned model. Leave out dynamics.kind, or train one on a "
            "Gymnasium environment with --set planner.learns_in=world."
        )
