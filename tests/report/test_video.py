"""`--video` and `--figures`."""

from pathlib import Path

import imageio.v2 as imageio
import numpy as np
import pytest
from PIL import Image

from rtthink.report.video import require_writable_video

pytestmark = pytest.mark.usefixtures("unoptimised")
HOMING = "eval --env environments:Beacon --agent policy:environments:homing --episodes 2"


def pointer(picture):
    """Where a `Beacon` drew it, from -2 to 2."""
    row = np.asarray(picture)[20, :, :3].min(-1) > 128
    return 4.1 * ((np.flatnonzero(row).mean() + 0.5) / len(row) - 0.5)


@pytest.mark.parametrize("suffix", [".gif", ".MP4", ".webp"])
def test_a_film_shows_the_episode_through_the_environments_own_render(cli, tmp_path, suffix):
    path = tmp_path / f"film{suffix}"
    cli.rows(f"{HOMING} --seed 3 --video", path)
    require_writable_video(path)
    (users := tmp_path / f"holiday{suffix}").write_bytes(b"no film")
    assert "did not film" in cli.refused(f"{HOMING} --video", users)
    if suffix != ".MP4":
        with Image.open(path) as film:
            first = film.convert("RGB")
            film.seek(film.n_frames - 1)
            last = film.convert("RGB")
    else:
        first, *_, last = imageio.mimread(path)
    start = np.random.default_rng(3).uniform(-1, 1)
    assert (pointer(first), pointer(last)) == pytest.approx((start, 0), abs=0.06)


def test_without_a_renderer_it_says_so_and_a_bad_name_is_refused_first(cli, tmp_path):
    line = "eval --env environments:Corridor --agent random --video"
    result = cli.run(line, tmp_path / "film.gif")
    assert result.exit_code == 0 and "has no renderer" in " ".join(result.stderr.split())
    assert not (tmp_path / "film.gif").exists()
    assert ".gif" in cli.refused(line, tmp_path / "film.txt")


def test_plots_are_saved_in_each_format_with_their_text_as_text(cli):
    folder = Path(cli.json(f"{HOMING} --figures PDF,svg")["folder"])
    pdf = min(folder.glob("*.pdf"))
    svg = pdf.with_suffix(".svg")
    assert pdf.read_bytes().startswith(b"%PDF") and not list(folder.glob("*.png"))
    assert "policy:environments:homing</text>" in svg.read_text(encoding="utf-8")
    assert "format of figure" in cli.refused(f"{HOMING} --figures jpg")
