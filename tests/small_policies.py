"""Learning and scoring policies whose networks are small, and so share their programs."""

import rtthink

SMALL = {"network.widths": [32, 32], "planner.discount": 0.8}


def learn(env, steps, settings=(), **more):
    return rtthink.learn(env, steps=steps, settings=SMALL | dict(settings), verbose=False, **more)


def mean_return(env, act, episodes=10):
    """`act` is given an observation, and whether an episode begins with it."""
    total = 0.0
    for seed in range(episodes):
        observation, over, first = env.reset(seed=seed)[0], False, True
        while not over:
            observation, reward, *ends, _ = env.step(act(observation, first))
            total, over, first = total + reward, any(ends), False
    return total / episodes


def predicting(policy, **keywords):
    state = None

    def act(observation, first):
        nonlocal state
        action, state = policy.predict(observation, state, first, **keywords)
        act.spent.append(state.evaluations[0])
        return action

    act.spent = []
    return act


def reflex_return(policy, env):
    return mean_return(env, predicting(policy, evaluations=0), 3)
