"""A game's picture, in the terminal and as a GIF."""

from functools import partial
from pathlib import Path

import jax
import numpy as np
from PIL import Image, ImageColor, ImageDraw
from rich.style import Style
from rich.text import Text

from rtthink.arena.agent import Agent
from rtthink.arena.episodes.batched import Episodes
from rtthink.games.protocol import Game
from rtthink.models.dynamics import state_like
from rtthink.runtime import seeds
from rtthink.worlds.environment import environment_of
from rtthink.worlds.game_world import GameWorld, first_picture

_GIF_FRAMES = 1200  # a longer episode shows every second frame, or third
_GIF_WIDTH = 264
_CAPTION_HEIGHT = 18


def has_picture(game: Game) -> bool:
    """Whether the game draws its own states. A live environment renders itself instead."""
    return environment_of(game).is_own_model and bool(
        jax.eval_shape(partial(first_picture, game), state_like(game)).size > 1
    )


def board_text(
    picture: np.ndarray, game: Game, colour: bool, trail: np.ndarray | None = None
) -> Text:
    """Two columns of text for each cell, which makes cells about square. A `trail` is dotted."""
    text = Text(no_wrap=True)
    styles = [
        Style(color="bright_white", bgcolor=shade) if colour else None for shade in game.palette
    ]
    glyphs = " " * len(styles) if colour else game.glyphs.ljust(len(styles), "o")
    for row, dotted in zip(picture, 0 * picture if trail is None else trail, strict=True):
        for cell, dot in zip(row, dotted, strict=True):
            text.append(glyphs[cell] + ("·" if dot else glyphs[cell]), styles[cell])
        text.append("\n")
    return text[:-1]


def save_gif(path: Path, agent: Agent, played: Episodes) -> None:
    """Replay the first episode, with its score and the option in force."""
    if not has_picture(game := agent.game):
        return
    world = GameWorld(game)
    actions = played.actions[0, : played.frames[0]]
    labels = [option.label for option in agent.options] or [""]

    # Several episodes were stepped as a batch, and two copies reuse that compiled program.
    copies = min(len(played.seeds), 2)
    timestep = world.begin(seeds.keys(seeds.Stream.WORLD, played.seeds[:1].repeat(copies)))
    shown = range(len(actions) - 1, -1, -(len(actions) // _GIF_FRAMES + 1))
    score = 0.0
    ink = len(game.palette)
    colours = [
        channel
        for shade in (*game.palette, "#ffffff", "#000000")
        for channel in ImageColor.getrgb(shade)
    ]
    images = []
    for index in range(len(actions)):
        timestep, reward = world.step(timestep, actions[index].repeat(copies))
        score += reward[0]
        if index not in shown:
            continue
        picture = np.asarray(first_picture(game, timestep.state))
        cell = max(_GIF_WIDTH // max(picture.shape), 1)
        board = np.kron(picture, np.ones((cell, cell), int))
        margins = ((_CAPTION_HEIGHT, 0), (0, max(_GIF_WIDTH - board.shape[1], 0)))
        image = Image.fromarray(np.pad(board, margins, constant_values=ink + 1).astype(np.uint8))
        image.putpalette(colours)
        caption = f"{agent.name}    score {score:g}    {labels[played.options[0, index]]}"
        ImageDraw.Draw(image).text((4, 3), caption, fill=ink)
        images.append(image)
    durations = [50] * (len(images) - 1) + [1500]
    images[0].save(path, save_all=True, append_images=images[1:], duration=durations, loop=0)
