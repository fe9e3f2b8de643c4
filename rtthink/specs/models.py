"""The kinds of planner: what the network predicts, and how the search reads it."""

from typing import NamedTuple

from rtthink.errors import unknown

QUANTILE_COUNTS = (3, 9, 27, 81)  # level p has 3 ** p
ALL = "all"
PPO, Q_LEARNING = BLUEPRINTS = ("ppo", "q-learning")  # trained without search


class ModelVariant(NamedTuple):
    """One kind of planner."""

    name: str
    policy: bool  # without a policy head, the prior is the softmax of the action values
    action_values: bool  # else one value for the state
    quantiles: int  # 1 is a plain mean
    adaptive: bool = False  # each node buys as many quantiles as it needs

    @property
    def words(self) -> str:
        """What its network predicts."""
        value = "each action's value" if self.action_values else "the state's value"
        if self.quantiles > 1:
            count = f"up to {self.quantiles}" if self.adaptive else self.quantiles
            value = f"{value} as {count} quantiles"
        return f"a policy, and {value}" if self.policy else value


def _family(base: str, policy: bool) -> list[ModelVariant]:
    return [
        ModelVariant(base, policy, True, 1),
        *(ModelVariant(f"qr-{base}-{count}", policy, True, count) for count in QUANTILE_COUNTS),
        ModelVariant(f"eqr-{base}", policy, True, QUANTILE_COUNTS[-1], adaptive=True),
    ]


MODELS = {
    model.name: model
    for model in (
        ModelVariant("ac", True, False, 1),
        ModelVariant("qr-ac", True, False, QUANTILE_COUNTS[-1]),
        *_family("qac", policy=True),
        *_family("dqn", policy=False),
    )
}


def find_model(name: str) -> ModelVariant:
    """The variant of that name."""
    if name not in MODELS:
        raise unknown("model", name, [*MODELS, *BLUEPRINTS])
    return MODELS[name]
