"""Turn each request into a call of the workflow, and its result into JSON or a picture."""

import contextlib
import hashlib
import logging
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import flask
import msgspec
import numpy as np
from werkzeug.exceptions import HTTPException

from hsijax.errors import HsijaxError, InputError
from hsijax.io import Sensor
from hsijax.io.stored.sketches import UnsavedError
from hsijax.labeller import check, edits, messages
from hsijax.labeller.session import Labelling
from hsijax.reports import views
from hsijax.reports.figures import by_wavelength

MOST_PIXELS = 2**22  # of one picture
MOST_BYTES = 2**20  # of one request
_TYPES = {".js": "text/javascript", ".css": "text/css"}  # which Windows' registry may get wrong


def create_app(work: Labelling, token: str) -> flask.Flask:
    app, routes = flask.Flask(__name__, static_folder=None, template_folder="page"), _Routes(work)
    app.name = "labeller"  # and so its logger's, as the package's prints no tracebacks
    folder = Path(__file__).with_name("page")
    files = {path.name: path for path in folder.iterdir() if path.suffix in _TYPES}

    @app.get("/")
    def page() -> str:
        modules = {f"./{name}": f"./{name}?token={token}" for name in files}
        return flask.render_template(
            "index.html", token=token, modules=modules, name=work.scene.name
        )

    @app.get(f"/<any({', '.join(map(repr, files))}):name>")
    def file(name: str) -> flask.Response:
        return flask.Response(files[name].read_bytes(), mimetype=_TYPES[files[name].suffix])

    for route in (
        routes.scene,
        routes.state,
        routes.image,
        routes.layer,
        routes.spectrum,
        routes.means,
    ):
        app.get(f"/{route.__name__}")(route)
    for route in (routes.edit, routes.next, routes.save, routes.check, routes.assess):
        app.post(f"/{route.__name__}")(route)
    for kind in (HsijaxError, HTTPException, msgspec.MsgspecError):
        app.register_error_handler(kind, _refusal)
    return app


class _Routes:
    def __init__(self, work: Labelling) -> None:
        self.work, self.source = work, work.scene.source

    def scene(self) -> flask.Response:
        """What never changes."""
        work, sensor = self.work, Sensor.of(self.source)
        each = zip(work.scene.members, work.scene.corners, strict=True)
        return _json(
            key=hashlib.sha256(bytes(work.output)).hexdigest(),
            shape=self.source.shape,
            members=[{"name": member.name, "corner": corner} for member, corner in each],
            bands=views.band_titles(work.scene.members[0].source),
            presets=list(views.band_presets(self.source).items()),
            axis=by_wavelength(np.empty((0, len(sensor.used))), sensor)[0],
            unit="nm" if sensor.wavelengths else "band",
            output=work.output.name,
            most_bytes=MOST_BYTES,
        )

    def state(self) -> flask.Response:
        with self.work.book.lock:
            sketch, history, saved = self.work.book.sketch, self.work.book.history, self.work.saved
        counts = np.bincount(sketch.labels[sketch.labels >= 0], minlength=len(sketch.legend.ids))
        points, keys = edits.check_points(sketch), {i: key for key, i in history.class_ids.items()}
        return _json(
            revision=history.revision,
            classes=[
                entry | {"key": keys[entry["id"]], "pixels": count}
                for entry, count in zip(sketch.legend.entries(), counts, strict=True)
            ],
            steps={step.edit.key: bool(step.reversal) for step in history.steps},
            redoable=history.redoable,
            answers=sum(not point.design for point in sketch.asked),
            check={
                "status": history.check.status if points else None,
                "points": len(points),
                "waiting": [p.pixel for p in points if not (p.answer or p.unknown)],
                "answered": [(p.pixel, p.answer) for p in points if p.answer or p.unknown],
            },
            saved=saved and ("current" if saved.is_of(sketch) else "stale"),
        )

    def image(self) -> flask.Response:
        view, box = self._view()
        bands = None if view.red is None else (view.red, view.green, view.blue)
        if bands and max(bands) >= len(self.source.bands):
            raise InputError("there is no such band")
        return _png(self.work.composites.picture(box, bands, view.clip), 1.0)

    def layer(self) -> flask.Response:
        view, box = self._view()
        return _png(*self.work.picture(view.layer, box))

    def spectrum(self) -> flask.Response:
        at = msgspec.convert(flask.request.args.to_dict(), messages.Pixel, strict=False)
        box = slice(at.row, at.row + 1), slice(at.col, at.col + 1)
        is_valid = self.source.valid[box].any()
        return _json(values=self._curve(self.source.read(*box)[0, 0]) if is_valid else [])

    def means(self) -> flask.Response:
        sketch = self.work.book.sketch
        found = self.work.means(sketch.labels, sketch.legend)
        return _json(means={i: self._curve(mean) for i, mean in found.items()})

    def edit(self) -> flask.Response:
        self.work.book.edit(msgspec.json.decode(flask.request.data, type=messages.AnyEdit))
        return self.state()

    def next(self) -> flask.Response:
        return _json(pixel=self.work.next_pixel())

    def save(self) -> flask.Response:
        with _notices() as notices:
            saved = self.work.save()
        return _json(
            files=[path.name for path in (self.work.model_file, self.work.maps)],
            labelled=np.count_nonzero(saved.sketch.labels >= 0),
            contradicted=np.count_nonzero(saved.contradictions >= 0),
            agreement=self.work.agreement(saved),
            notices=notices,
        )

    def check(self) -> flask.Response:
        action = msgspec.json.decode(flask.request.data, type=messages.CheckAction).action
        if action in ("begin", "draw"):
            check.begin(self.work, redraw=action == "draw")
        else:
            check.stop(self.work, for_good=action == "drop")
        return self.state()

    def assess(self) -> flask.Response:
        found = check.finish(self.work)
        tables = [table for name, table in found.tables().items() if name != "matrix"]
        return _json(
            summary=found.summary(), notes=found.notes, tables=tables, file=self.work.page_file.name
        )

    def _view(self) -> tuple[messages.View, views.Box]:
        view = msgspec.convert(flask.request.args.to_dict(), messages.View, strict=False)
        rows, cols = self.source.shape
        box = slice(view.top, view.bottom, view.step), slice(view.left, view.right, view.step)
        if not (view.top < view.bottom <= rows and view.left < view.right <= cols):
            raise InputError("that view does not lie in the scene")
        if self.source.valid[box].size > MOST_PIXELS:
            raise InputError(f"a view may have at most {MOST_PIXELS:,} pixels")
        return view, box

    def _curve(self, spectrum: np.ndarray) -> np.ndarray:
        return by_wavelength(spectrum[None], Sensor.of(self.source))[1][0]


def _json(**fields: Any) -> flask.Response:
    """NaN becomes null."""
    text = msgspec.json.encode(fields, enc_hook=lambda array: array.tolist())
    return flask.Response(text, mimetype="application/json")


def _png(picture: views.Picture, ready: float) -> flask.Response:
    return flask.Response(
        views.to_png(picture), mimetype="image/png", headers={"Ready": str(ready)}
    )


def _refusal(error: Exception) -> tuple[str, int, dict[str, str]]:
    """The page sends an edit again by itself if it gets 507. Of others it asks the user."""
    text, status = str(error), 507 if isinstance(error, UnsavedError) else 400
    if isinstance(error, HTTPException):
        text, status = error.description or "", error.code or 500
    if cause := getattr(error, "original_exception", None):
        text = f"hsijax failed with {cause!r}; its terminal shows more"
    return text, status, {"Content-Type": "text/plain; charset=utf-8"}


@contextlib.contextmanager
def _notices() -> Iterator[list[str]]:
    """What this thread logs, which the terminal shows too."""
    found, thread = list[str](), threading.get_ident()

    class Collector(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            if record.thread == thread:
                found.append(record.getMessage())

    logging.getLogger("hsijax").addHandler(handler := Collector())
    try:
        yield found
    finally:
        logging.getLogger("hsijax").removeHandler(handler)
