"""Starting the app on loopback and driving it in Chromium, for the browser tests and the response benchmark."""

import contextlib
import os
import shutil
import socket
import subprocess
import sys
import tempfile
import time

from bard_engine.io.saved.home import HOME_VARIABLE

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
PATIENCE_SECONDS = 240
_QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


@contextlib.contextmanager
def serve(*inputs, home=None, port=None, checkout=None, output=None):
    """Yield the address of `bard app`, started outside the checkout. It saves in `home`, or in a new folder.

    `checkout` is the folder of another version of the program, to start in place of this one. `output` is a file
    for what it prints.
    """
    environment = os.environ | ({"PYTHONPATH": str(checkout)} if checkout else {})
    port = port or free_port()
    command = [sys.executable, "-m", "bard_engine", "app", *map(str, inputs), "--port", str(port), "--no-browser"]
    with (
        tempfile.TemporaryDirectory() as folder,
        subprocess.Popen(
            command, cwd=folder, stdout=output, env=environment | {HOME_VARIABLE: str(home or folder)}
        ) as server,
    ):
        try:
            for _ in range(10 * PATIENCE_SECONDS):
                assert server.poll() is None, "bard app ended"
                with contextlib.suppress(OSError), socket.create_connection(("127.0.0.1", port)):
                    break
                time.sleep(0.1)
            yield f"http://127.0.0.1:{port}"
        finally:
            server.kill()


@contextlib.contextmanager
def laptop():
    """Yield a browser context with a 1366 x 768 screen."""
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=_QUIET)
        context = browser.new_context(viewport={"width": 1366, "height": 768})
        context.set_default_timeout(1000 * PATIENCE_SECONDS)
        yield context
        browser.close()


def wait_until_idle(page):
    page.wait_for_function(
        """() => document.querySelector('[data-testid=stApp]')?.dataset.testScriptState === 'notRunning'
            && !document.querySelector('[data-testid=stProgress], [data-testid=stSkeleton], [data-stale=true]')
            && !document.querySelector('[data-bard-busy], .bard-chart > div:empty')"""
    )


def slider(page, label):
    return page.get_by_test_id("stSlider").filter(has_text=label).get_by_role("slider").first


def take_hold_of_gamma(page):
    """Press the mouse on the slider's thumb. Returns the `x`, `y` and `width` of its track."""
    thumb = slider(page, "gamma").bounding_box()
    whole = page.locator(".st-key-gamma-slider [data-testid=stSlider]").bounding_box()
    y = thumb["y"] + thumb["height"] / 2
    page.mouse.move(thumb["x"] + thumb["width"] / 2, y)
    page.mouse.down()
    return {"x": whole["x"], "y": y, "width": whole["width"]}
