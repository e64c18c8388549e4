"""How soon the app redraws in Chromium, on 700,000 x 100 against the bundled sample.

    python benchmarks/response.py [--earlier CHECKOUT]

A redraw lasts from the key press or click until Plotly has drawn every figure that shows the new state. The review
queue on the genome is held to "Next call" on the sample: that of the version in CHECKOUT, or else of this one.
A step of a dragged gamma lasts from the pointer's move until the frame that shows it has been painted.
The exit status is 1 if a target is missed.
"""

from __future__ import annotations

import argparse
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
QUEUE = "a key in the queue"
# Set before the app loads, since the queue keeps its keys from later listeners.
CLOCK = "for (const t of ['keydown', 'click']) addEventListener(t, () => window.started ??= performance.now(), true)"
ARM = """(chart) => {
    const shown = plot => JSON.stringify([plot?._fullLayout?.xaxis.range, plot?._fullLayout?.shapes[0]?.y0,
        plot?.layout?.meta?.samples, plot?.layout?.annotations?.[0]?.text]);
    const state = () => shown(document.querySelector(`[class*=st-key-${chart}] .js-plotly-plot`));
    const before = state();
    window.started = undefined;
    window.redrawn = new Promise(resolve => {
        // The figures beside it are drawn last, so the page must have come to rest too.
        const busy = () => chart === 'detail'
            && document.querySelector('[data-stale=true], [data-test-script-state=running]');
        const done = () => resolve(performance.now() - window.started);
        const look = () => requestAnimationFrame(state() === before || busy() ? look : done);
        look();
    });
}"""

DRAG = "a step of a dragged gamma"
MOST_DRAG_MS = 50
TIME_THE_STEPS = """() => {
    const shown = () => [document.querySelector('.bard-preview')?.dataset.step,
        document.querySelector('.st-key-headline [data-bard-live]') !== null].join();
    window.timeStep = () => new Promise(resolve => addEventListener('pointermove', event => {
        const before = shown();
        // A task that is set in a frame runs once that frame is painted.
        const done = () => setTimeout(() => resolve(performance.now() - event.timeStamp));
        const look = () => (shown() === before ? requestAnimationFrame(look) : done());
        requestAnimationFrame(look);
    }, {once: true, capture: true}));
}"""


def drag_seconds(page: Any) -> float:
    """The median of the steps from the default up to the slider's end, in the view that is on screen."""
    browsing.wait_until_idle(page)
    page.evaluate(TIME_THE_STEPS)
    track = browsing.take_hold_of_gamma(page)
    times = []
    for share in np.linspace(0.56, 0.98, ROUNDS):
        page.evaluate("() => { window.step = timeStep() }")
        page.mouse.move(track["x"] + share * track["width"], track["y"])
        times.append(page.evaluate("window.step") / 1000)
    page.mouse.move(track["x"] + track["width"] / 2, track["y"])
    page.mouse.up()
    return float(np.median(times))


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


def redraw_seconds(page: Any, chart: str, act: Callable[[int], None]) -> float:
    times = []
    for turn in range(ROUNDS):
        browsing.wait_until_idle(page)
        page.wait_for_timeout(400)
        page.evaluate(ARM, chart)
        act(turn)
        times.append(page.evaluate("window.redrawn") / 1000)
    return float(np.median(times))


def measure(*inputs: Path, checkout: Path | None = None) -> tuple[dict[str, float], int]:
    """Median seconds for each action, and the bytes of the largest message, which holds at most one figure."""
    sizes = [0]
    with browsing.serve(*inputs, checkout=checkout) as address, browsing.laptop() as context:
        page = context.new_page()
        page.on("websocket", lambda socket: socket.on("framereceived", lambda frame: sizes.append(len(frame))))
        page.add_init_script(CLOCK)
        page.goto(address)
        page.locator(".st-key-viewer .heatmaplayer image").first.wait_for()
        if checkout:
            return {name: redraw_seconds(page, "viewer", actions(page)[name]) for name in ("next call", "gamma")}, 0
        seconds = {name: redraw_seconds(page, "viewer", act) for name, act in actions(page).items()}
        seconds[DRAG] = drag_seconds(page)
        page.get_by_role("button", name="Genome").click()
        page.wait_for_timeout(400)
        seconds[DRAG] = max(seconds[DRAG], drag_seconds(page))
        for name, chart, action, act in (
            ("Sample", "people", "next sample", lambda turn: page.locator(".st-key-Next-sample button").first.click()),
            ("Review", "detail", QUEUE, lambda turn: page.keyboard.press("a")),
        ):
            page.get_by_test_id("stTopNavLink").filter(has_text=name).first.click()
            page.locator(f".st-key-{chart} .main-svg").first.wait_for()
            seconds[action] = redraw_seconds(page, chart, act)
    return seconds, max(sizes)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--earlier", type=Path, metavar="CHECKOUT")
    earlier, board = parser.parse_args().earlier, Scoreboard()
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "genome.parquet")
        wide_table(simulate_cohort(autosomes(GENOME_PROBES), GENOME_SAMPLES)[0]).to_parquet(path)
        (sample, _), (genome, largest) = measure(), measure(path)
    before = measure(checkout=earlier.resolve())[0] if earlier else sample
    step = before["next call"]
    if earlier:
        detail = f"{sample['gamma']:.2f} s against {before['gamma']:.2f} s"
        board.at_most("gamma over the earlier version's", sample["gamma"] / before["gamma"], 0.5, detail)
    board.at_most(f"{QUEUE} over next call", genome[QUEUE] / step, 1, f"{genome[QUEUE]:.2f} s against {step:.2f} s")
    for name, seconds in (("sample", sample), ("genome", genome)):
        board.at_most(f"{DRAG} on the {name}, ms", 1000 * seconds.pop(DRAG), MOST_DRAG_MS)
    for name, small in sample.items():
        board.at_most(
            f"{name}, genome over sample", genome[name] / small, 2, f"{genome[name]:.2f} s against {small:.2f} s"
        )
    board.at_most("largest figure, MB", largest / 1e6, 3)
    return board.status


if __name__ == "__main__":
    sys.exit(main())
