"""How soon the Explore page redraws in Chromium, on 700,000 x 100 against the bundled sample.

    python benchmarks/response.py

A redraw lasts from the key press or click until Plotly has drawn the viewer for the new state.
The exit status is 1 if a target is missed.
"""

from __future__ import annotations

import importlib
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from measuring import GENOME_PROBES, GENOME_SAMPLES, Scoreboard, autosomes

from bard_engine.evaluation.simulate.arrays import simulate_cohort
from bard_engine.evaluation.simulate.sample_files import wide_table

sys.path.append(str(Path(__file__).resolve().parents[1] / "tests"))
browsing = importlib.import_module("helpers.browsing")

ROUNDS = 9
ARM = """() => {
    const viewer = () => document.querySelector('[class*=st-key-viewer] .js-plotly-plot');
    const state = () => JSON.stringify([viewer()?._fullLayout?.xaxis.range, viewer()?._fullLayout?.shapes[0]?.y0]);
    const before = state();
    let started;
    for (const type of ['keydown', 'click']) addEventListener(type, () => started ??= performance.now(), true);
    window.redrawn = new Promise(resolve => {
        const done = () => resolve(performance.now() - started);
        const look = () => requestAnimationFrame(state() === before ? look : done);
        look();
    });
}"""


def actions(page: Any) -> dict[str, Callable[[int], None]]:
    def button(key: str) -> Any:
        return page.locator(f".st-key-{key} button").first

    def go_to(text: str) -> None:
        box = page.get_by_role("textbox", name="Locus")
        box.fill(text)
        box.press("Enter")

    return {
        "next call": lambda turn: page.get_by_role("button", name="Next call").click(),
        "zoom": lambda turn: button("Zoom-in" if turn % 2 else "Zoom-out").click(),
        "gamma": lambda turn: browsing.slider(page, "gamma").press("ArrowLeft" if turn % 2 else "ArrowRight"),
        "whole chromosome": lambda turn: go_to("2" if turn % 2 else "1"),
        "gamma on a whole chromosome": lambda turn: actions(page)["gamma"](turn),
    }


def measure(*inputs: Path) -> tuple[dict[str, float], int]:
    """Median seconds for each action, and the bytes of the largest message, which holds at most one figure."""
    sizes, seconds = [0], {}
    with browsing.serve(*inputs) as address, browsing.laptop() as context:
        page = context.new_page()
        page.on("websocket", lambda socket: socket.on("framereceived", lambda frame: sizes.append(len(frame))))
        page.goto(address)
        page.locator(".heatmaplayer image").first.wait_for()
        for name, act in actions(page).items():
            times = []
            for turn in range(ROUNDS):
                browsing.wait_until_idle(page)
                page.wait_for_timeout(400)
                page.evaluate(ARM)
                act(turn)
                times.append(page.evaluate("window.redrawn") / 1000)
            seconds[name] = float(np.median(times))
    return seconds, max(sizes)


def main() -> int:
    board = Scoreboard()
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "genome.parquet")
        wide_table(simulate_cohort(autosomes(GENOME_PROBES), GENOME_SAMPLES)[0]).to_parquet(path)
        (sample, _), (genome, largest) = measure(), measure(path)
    for name, small in sample.items():
        board.at_most(
            f"{name}, genome over sample", genome[name] / small, 2, f"{genome[name]:.2f} s against {small:.2f} s"
        )
    board.at_most("largest figure, MB", largest / 1e6, 3)
    return board.status


if __name__ == "__main__":
    sys.exit(main())
