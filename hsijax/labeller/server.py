"""Serve the page to this machine alone, and only to who has its address."""

import contextvars
import errno
import importlib
import re
import secrets
import socket
import threading
import warnings
import webbrowser
from pathlib import Path
from typing import Any, Self

import flask
import waitress
from rasterio.errors import NotGeoreferencedWarning
from waitress import wasyncore

from hsijax.core import options
from hsijax.errors import OptionError
from hsijax.io import Scene
from hsijax.io.paths import FilePath
from hsijax.labeller.routes import MOST_BYTES, create_app
from hsijax.labeller.session import Labelling
from hsijax.methods import Method
from hsijax.workflow.inputs import Steps, resolve_method
from hsijax.workflow.pipeline.tiles import TILE

USUAL_PORT = 8765
THREADS = 16  # a browser opens up to six connections, and a stroke must find a free one
# With any port, as an SSH tunnel may end at another.
_LOOPBACK = re.compile(r"(127\.0\.0\.1|localhost|\[::1\])(:\d+)?")
_WRONG_TOKEN = (
    "This address has no token, or that of an earlier start. Open the whole address that "
    "`hsijax label` printed last. Changes that wait in this browser are then saved."
)


class Server:
    """A running page, which stops with `close` or at the end of a `with` block.

    Attributes:
        address: what to open in a browser. It holds the token that every request needs.
    """

    def __init__(self, work: Labelling, port: int | None) -> None:
        token, listener = secrets.token_urlsafe(24), _listen(port)
        app, context = create_app(work, token), contextvars.copy_context()
        _guard(app, token)
        self.address = f"http://127.0.0.1:{listener.getsockname()[1]}/?token={token}"
        self._work = work
        self._sockets: dict[int, Any] = {}
        self._server: Any = waitress.create_server(
            # Each thread gets the caller's context, which holds any cache of programs.
            lambda *request: context.copy().run(app, *request),
            map=self._sockets,
            sockets=[listener],
            threads=THREADS,
            max_request_body_size=MOST_BYTES,
        )
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()

    def wait(self) -> None:
        """Block until the server is closed, or the user interrupts."""
        while self._thread.is_alive():
            self._thread.join(0.5)  # with no limit, Windows would not interrupt it

    def close(self) -> None:
        """Stop serving. All labels are on disk already."""
        if self._thread.is_alive():
            self._closing.set()
            self._server.pull_trigger()
            self._thread.join()
            for connection in list(self._server.active_channels.values()):
                connection.handle_close()
            self._server.task_dispatcher.shutdown()
            # Only now, as this frees a pipe that the requests' threads write to.
            self._server.close()
            self._work.preview.close()

    def _serve(self) -> None:
        while not self._closing.is_set():
            wasyncore.loop(timeout=1, map=self._sockets, count=1)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<Server at {self.address}>"


def start(
    scene: Scene,
    output: FilePath,
    method: str | Method = "auto",
    *,
    preprocess: Steps = None,
    port: int | None = None,
    browser: bool = True,
    count: int = 100,
    seed: int = 0,
    tile: int = TILE,
    name: str | None = None,
) -> Server:
    """Serve the page in the background, and return at once.

    Args:
        scene: the cube, and any labels to start from. It may join several.
        output: the .tif that holds the labels, or for several cubes a folder. If the page made it
            earlier, the work goes on from there. The model and the map are written beside it.
        method: a name or a `Method`.
        preprocess: steps of `hsijax.spectra` before the method, such as ["derivative", "snv"].
        port: by default 8765, or any free one if that is taken. With 0, any free one.
        browser: whether to open one.
        count: how many random points check the map.
        seed: of the questions, the model and those points.
        tile: the side of the pieces in which a large scene is read.
        name: what the model's notes call the method.
    """
    method, name = resolve_method(method, options.instance("scene", scene, Scene), name, preprocess)
    output = Path(output).expanduser().absolute()
    # The readers silence this one call by call, which does not work across threads.
    warnings.filterwarnings("ignore", category=NotGeoreferencedWarning)
    # JAX and we import these when first needed, and in two threads at once that can deadlock.
    for module in ("scipy.linalg", "scipy.ndimage", "scipy.special", "skimage.measure"):
        importlib.import_module(module)
    work = Labelling(scene, method, output, name=name, count=count, seed=seed, tile=tile)
    server = Server(work, port)
    if browser:  # a browser in the terminal would block
        threading.Thread(target=webbrowser.open, args=[server.address], daemon=True).start()
    return server


def _listen(port: int | None) -> socket.socket:
    if port is not None and options.integer("port", port, minimum=0) > 65535:
        raise OptionError("port", f"must be at most 65535, got {port}")
    try:
        return socket.create_server(("127.0.0.1", USUAL_PORT if port is None else port))
    except OSError as error:
        if port is None:
            return _listen(0)
        cause = "is in use" if error.errno == errno.EADDRINUSE else f"cannot be used ({error})"
        raise OptionError("port", f"{port} {cause}; port=0 takes any free one") from error


def _guard(app: flask.Flask, token: str) -> None:
    @app.before_request
    def check() -> None:
        host, given = flask.request.headers.get("Host", ""), flask.request.args.get("token", "")
        origin = flask.request.headers.get("Origin", f"http://{host}")
        if not _LOOPBACK.fullmatch(host) or origin != f"http://{host}":
            flask.abort(403, "Only this machine's own page may ask.")
        if not secrets.compare_digest(given.encode(), token.encode()):
            flask.abort(403, _WRONG_TOKEN)
        flask.g.nonce = secrets.token_urlsafe()

    @app.after_request
    def confine(response: flask.Response) -> flask.Response:
        inline = f" 'nonce-{flask.g.nonce}'" if "nonce" in flask.g else ""
        response.headers.update(
            {
                "Content-Security-Policy": f"default-src 'self'; script-src 'self'{inline}; "
                "img-src data:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
                "Cache-Control": "no-store",
                "Referrer-Policy": "same-origin",
                "X-Content-Type-Options": "nosniff",
            }
        )
        return response
