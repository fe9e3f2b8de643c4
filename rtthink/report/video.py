"""A film of one episode, through the world's own drawing, with how much the agent thought."""

import importlib
import os
from importlib.util import find_spec
from mmap import ACCESS_READ, mmap
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from PIL import Image, ImageColor, ImageDraw

from rtthink.arena import stepping
from rtthink.arena.agent import Agent, situation_for
from rtthink.arena.options import NO_PLAN
from rtthink.errors import InputError
from rtthink.games.protocol import Game
from rtthink.runtime import seeds
from rtthink.store.folders import writable_file
from rtthink.worlds.world import World

_CREDIT = "Filmed by rtthink"  # in its metadata, so that it may be replaced
_SUFFIXES = (".gif", ".webp", ".mp4")
_MOST_SHOTS = 600  # a longer episode shows every second frame, or fourth
_WIDTH = 400
_TALLEST = 400
_CAPTION, _STRIP = 16, 48  # heights
_FPS = 25
_PAST = "#ffb000"
_AHEAD = "#404040"
_INK = "#ffffff"


class _Shot(NamedTuple):
    frame: int
    score: float
    image: Image.Image


def require_writable_video(path: Path | None) -> None:
    """Refuse, before any work, a film that could not be saved."""
    if path is None:
        return
    if path.suffix.lower() not in _SUFFIXES:
        raise InputError(f"--video takes a file that ends in one of {', '.join(_SUFFIXES)}.")
    if path.suffix.lower() == ".mp4" and not find_spec("imageio_ffmpeg"):
        raise InputError("An .mp4 needs `pip install 'imageio[ffmpeg]'`. A .gif needs nothing.")
    writable_file(path)
    if path.is_file() and path.stat().st_size:
        with path.open("rb") as file, mmap(file.fileno(), 0, access=ACCESS_READ) as content:
            if content.find(_CREDIT.encode()) < 0:
                raise InputError(
                    f"{path} exists, and rtthink did not film it. Choose another name."
                )


def film(path: Path, agent: Agent, seed: int, max_frames: int | None) -> str:
    """Play that seed's episode and save it. It gives a line that says what became of it."""
    os.environ.setdefault("SDL_AUDIODRIVER", "dummy")
    with agent.open_world() as world:
        world.draw_in("rgb_array")
        limit = min(max_frames or agent.game.max_frames, agent.game.max_frames)
        shots, thoughts = _shoot(world, agent, seed, limit)
    if not shots:
        return (
            f"There is no video: {agent.game.name} has no renderer. An environment needs a "
            "`render` that gives an RGB array when its render_mode is 'rgb_array'."
        )
    images = [_captioned(shot, agent.name, np.array(thoughts)) for shot in shots]
    images += images[-1:] * _FPS
    if path.suffix.lower() == ".mp4":
        importlib.import_module("imageio.v2").mimwrite(
            path,
            list(map(np.array, images)),
            fps=_FPS,
            output_params=["-metadata", f"comment={_CREDIT}"],
        )
    else:
        timing: dict[str, Any] = {"duration": 1000 // _FPS, "loop": 0}
        credit: dict[str, Any] = {"comment": _CREDIT, "xmp": _CREDIT.encode()}  # a GIF's; a WebP's
        images[0].save(path, save_all=True, append_images=images[1:], **timing, **credit)
    return f"Filmed {agent.name} in {path}"


def _shoot(world: World, agent: Agent, seed: int, limit: int) -> tuple[list[_Shot], list[float]]:
    """Pictures of some frames, and the evaluations of all."""
    episode_seeds = np.array([seed])
    memory = agent.first_memory(1)
    timestep = world.begin(seeds.keys(seeds.Stream.WORLD, episode_seeds))
    shots = list[_Shot]()
    thoughts = list[float]()
    score = 0.0
    stride = 1
    frames_left = 0
    while not timestep.over[0] and (frame := len(thoughts)) < limit:
        if frame % stride == 0:
            if (picture := world.picture(timestep)) is None:
                return [], []
            shots.append(_Shot(frame, score, _fitted(picture, agent.game)))
        if len(shots) > _MOST_SHOTS:
            shots = shots[::2]
            stride = 2 * stride
        if not frames_left:
            keys = seeds.agent_keys(episode_seeds, timestep.frame)
            decision, memory = agent.decide(situation_for(agent, timestep, keys), memory)
            frames_left = int(decision.frames[0])
        frames_left -= 1
        plan = np.array([NO_PLAN]) if frames_left else np.asarray(decision.action)
        played = stepping.advance(world, agent.reflex, timestep, plan, np.ones(1, int), limit)
        thoughts.append(decision.evaluations[0] / decision.frames[0] + played.reflexes[0])
        timestep = played.timestep
        score = score + played.rewards.sum()
    if (picture := world.picture(timestep)) is not None:
        shots.append(_Shot(len(thoughts) - 1, score, _fitted(picture, agent.game)))
    return shots, thoughts


def _fitted(picture: np.ndarray, game: Game) -> Image.Image:
    if picture.ndim == 2:
        picture = np.array([ImageColor.getrgb(shade)[:3] for shade in game.palette], np.uint8)[
            picture
        ]
    rows, columns, _ = picture.shape
    factor = min(_WIDTH / columns, _TALLEST / rows)
    size = max(round(factor * columns), 1), max(round(factor * rows), 1)
    resampling = Image.Resampling.BOX if factor < 1 else Image.Resampling.NEAREST
    return Image.fromarray(picture).resize(size, resampling)


def _captioned(shot: _Shot, name: str, thoughts: np.ndarray) -> Image.Image:
    """Under the picture, each frame's evaluations are a bar, and those played so far are lit."""
    height = -(-(shot.image.height + _CAPTION + _STRIP) // 16) * 16  # as video codecs like
    image = Image.new("RGB", (_WIDTH, height))
    image.paste(shot.image, ((_WIDTH - shot.image.width) // 2, 0))
    draw = ImageDraw.Draw(image)
    now = thoughts[shot.frame]
    caption = f"{name}    score {shot.score:.4g}    evaluations {now:.0f}"
    draw.text((4, shot.image.height + 2), caption, fill=_INK)
    edges = np.linspace(0, _WIDTH, len(thoughts) + 1).astype(int)
    bars = (_STRIP - 2) * thoughts / max(thoughts.max(), 1)
    for frame in np.flatnonzero(bars >= 0.5):
        box = (
            edges[frame],
            height - 1 - bars[frame],
            max(edges[frame + 1] - 1, edges[frame]),
            height,
        )
        draw.rectangle(box, fill=_PAST if frame <= shot.frame else _AHEAD)
    if now > 2 * thoughts.mean():
        draw.rectangle((0, 0, _WIDTH - 1, shot.image.height - 1), outline=_PAST, width=3)
    return image
