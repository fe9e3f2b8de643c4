"""Ratings from games. `seats` is [G, 2] player indices, and `score` is the first player's."""

import numpy as np
from scipy.special import expit

START = 1500.0
_K_FACTOR = 20.0
_POINTS = 400 / np.log(10)  # for each unit of log-odds
_PRIOR_DRAWS = 1.0  # against an average player; it keeps an unbeaten player's rating finite


def sequential_elo(seats: np.ndarray, score: np.ndarray, players: int) -> np.ndarray:
    """Classic Elo, updated after each game in turn, and so dependent on their order."""
    ratings = np.full(players, START)
    for (first, second), result in zip(seats, score, strict=True):
        change = _K_FACTOR * (result - expit((ratings[first] - ratings[second]) / _POINTS))
        ratings[first] += change
        ratings[second] -= change
    return ratings


def cross_table(
    seats: np.ndarray, score: np.ndarray, players: int, weights: np.ndarray | float = 1.0
) -> tuple[np.ndarray, np.ndarray]:
    """The points that each row's player took from each column's, and their number of games."""
    points = np.zeros((players, players))
    cells = tuple(seats.T)
    np.add.at(points, cells, weights * score)
    np.add.at(points.T, cells, weights * (1 - score))
    return points, points + points.T


def bradley_terry(points: np.ndarray, games: np.ndarray) -> np.ndarray:
    """The order-free fit by Newton's method, on the Elo scale with a mean of 1500."""
    strength = np.zeros(len(points))
    for _ in range(200):
        expected = expit(strength[:, None] - strength)
        against_average = expit(strength)
        slope = (points - games * expected).sum(1) + _PRIOR_DRAWS * (0.5 - against_average)
        spread = games * expected * (1 - expected)
        curvature = spread.sum(1) + _PRIOR_DRAWS * against_average * (1 - against_average)
        step = np.linalg.solve(np.diag(curvature) - spread, slope)
        strength += step / max(np.abs(step).max(), 1.0)
        if np.abs(step).max() < 1e-8:
            break
    ratings: np.ndarray = START + _POINTS * (strength - strength.mean())
    return ratings


def rating_intervals(
    seats: np.ndarray,
    score: np.ndarray,
    openings: np.ndarray,
    players: int,
    repeats: int,
    seed: int,
    worth: np.ndarray | float = 1.0,
) -> np.ndarray:
    """95% bootstrap intervals, [2, players]. Games with one opening are resampled together.

    Repeats of one game have a `worth` of one between them. Resampling alone would take a sweep for
    a certainty, so each fit also draws about half a win and half a loss for each player, from
    Jeffreys' prior.
    """
    draw = np.random.default_rng(seed)
    cluster = np.unique(openings, return_inverse=True)[1]
    count = cluster.max() + 1
    fits = []
    points, games = cross_table(seats, score, players)
    distinct = cross_table(seats, score, players, worth)[1]
    for _ in range(repeats):
        weights = np.bincount(draw.integers(count, size=count), minlength=count)[cluster]
        won, played = cross_table(seats, score, players, weights)
        # Each pair's resampled result strays further, and weighs less, the more it repeats itself.
        kept = distinct / np.maximum(games, 1)
        usual = played * points / np.maximum(games, 1)
        won = np.maximum(kept * usual + np.sqrt(kept) * (won - usual), 0)
        won += draw.gamma(0.5 / (players - 1), size=won.shape) * (1 - np.eye(players))
        fits.append(bradley_terry(won, won + won.T))
    intervals: np.ndarray = np.percentile(fits, [2.5, 97.5], axis=0)
    return intervals
