"""A goal is apart from the model: the same model and weights serve another."""

from dataclasses import replace

import numpy as np
import pytest
from toys import Stairs, Toy, ToyState, blank_planner, toy_spec

from rtthink.arena.episodes.batched import play_episodes
from rtthink.models.dynamics import Step
from rtthink.models.goal import Goal
from rtthink.realtime.continuous.agent import ContinuousAgent

pytestmark = pytest.mark.usefixtures("unoptimised")


class Mortal(Toy):
    def step(self, state, action):
        raise NotImplementedError

    def lives(self, state):
        return state.position


def test_costs_are_paid_for_a_lost_life_and_for_an_end_that_is_no_truncation():
    keys = np.zeros((4, 2), np.uint32)
    before, after = ToyState(np.full(4, 3), keys), ToyState(np.array([3, 2, 3, 3]), keys)
    terminal, truncated = np.array([[0, 0, 1, 1], [0, 0, 0, 1]], bool)
    step = Step(after, np.ones(4), terminal, truncated, np.ones(4, bool))
    goal = Goal(0.9, end_cost=10, life_cost=3)
    assert goal.reward(Mortal(), before, step).tolist() == [1, -2, -9, 1]


def test_a_search_follows_its_goal():
    class Least(Goal):
        def reward(self, game, before, step):
            return -step.reward

    def score(planner):
        return play_episodes(ContinuousAgent("", planner, 16), np.arange(1)).returns[0]

    planner = blank_planner(Stairs(), toy_spec())
    contrary = replace(planner, model=replace(planner.model, goal=Least(0.9)))
    assert (score(planner), score(contrary)) == (521, 21)
