"""Run `hsijax label`, and work its page in Chromium as a person would. The tests do so too."""

import contextlib
import shutil
import subprocess
import sys
from collections.abc import Iterator, Sequence
from typing import Any

from playwright.sync_api import Browser, BrowserContext, sync_playwright

LAPTOP: Any = {"width": 1366, "height": 768}
Place = tuple[float, float]
"""x and y, in the scene's pixels."""


@contextlib.contextmanager
def chromium() -> Iterator[Browser]:
    """The system's, or else that of `playwright install chromium`."""
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=shutil.which("chromium"))


@contextlib.contextmanager
def command(*arguments: str, **options: Any) -> Iterator[tuple[subprocess.Popen, str]]:
    """The running command, and the address that it printed."""
    line = [sys.executable, "-m", "hsijax", "label", "browser=false", *arguments]
    with subprocess.Popen(line, stdout=subprocess.PIPE, text=True, **options) as process:
        try:
            yield process, process.stdout.readline().split()[1]
        finally:
            process.kill()


class Tab:
    """An open page. `errors` gathers those of its console, and any request to another host."""

    def __init__(self, context: BrowserContext, address: str) -> None:
        self.page, self.errors, home = context.new_page(), [], address.partition("?")[0]
        self.page.set_default_timeout(200_000)
        self.page.on("console", lambda line: line.type == "error" and self.errors.append(line.text))
        self.page.on("pageerror", lambda error: self.errors.append(str(error)))
        self.page.on("request", lambda to: to.url.startswith(home) or self.errors.append(to.url))
        self.page.goto(address)
        self._wait_until("page", "ready")

    def press(self, *keys: str) -> None:
        for key in keys:
            self.page.keyboard.press(key)

    def state(self) -> dict[str, Any]:
        """That of the labels, once all changes are stored."""
        return self.page.evaluate(
            "import('./api.js').then(async (api) => (await api.settled(), api.store.state))"
        )

    def drawn(self, layer: str = "map") -> None:
        """Wait until a layer shows all changes."""
        self._wait_until("drawn", f"{layer} {self.state()['revision']}")

    def _wait_until(self, mark: str, wanted: str) -> None:
        """Playwright's own waits look only twice a second, which would spoil a timing."""
        self.page.evaluate(
            """async ([mark, wanted]) => {
                const deadline = Date.now() + 200_000;
                while (document.body.dataset[mark] !== wanted) {
                    if (Date.now() > deadline) throw new Error(`${mark} never became ${wanted}`);
                    await new Promise((done) => setTimeout(done, 10));
                }
                await new Promise(requestAnimationFrame);
            }""",
            [mark, wanted],
        )

    def fill_in(self, key: str, text: str) -> None:
        """Open a dialog by its key, and answer it."""
        revision = self.state()["revision"]
        self.press(key)
        field = self.page.locator("dialog[open] :is(input, select)")
        field.select_option(label=text) if key == "g" else field.fill(text)
        self.page.click("dialog button[value=yes]")
        while self.state()["revision"] == revision:
            self.page.wait_for_timeout(10)

    def on_screen(self, places: Sequence[Place]) -> list[Place]:
        return self.page.evaluate(
            """async (places) => {
                const { camera, canvas } = await import("./viewer.js");
                const { left, top, width, height } = canvas.getBoundingClientRect();
                return places.map(([x, y]) => [
                    left + width / 2 + (x - camera.x) * camera.zoom,
                    top + height / 2 + (y - camera.y) * camera.zoom,
                ]);
            }""",
            [list(map(float, place)) for place in places],
        )

    def drag(self, *places: Place) -> None:
        first, *others = self.on_screen(places)
        self.page.mouse.move(*first)
        self.page.mouse.down()
        for place in others:
            self.page.mouse.move(*place, steps=3)
        self.page.mouse.up()

    def question(self) -> int:
        """Wait for one, and return its pixel."""
        box = self.page.wait_for_selector("#question:not([data-pixel=''])")
        return int(box.get_attribute("data-pixel"))

    def answer(self, class_id: int) -> None:
        """With the id 0, the class cannot be told."""
        ids = [entry["id"] for entry in self.state()["classes"]]
        keys = self.page.locator("#classes button")
        self.press(keys.nth(ids.index(class_id)).get_attribute("data-key") if class_id else "?")
