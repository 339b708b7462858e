"""Serves the page to this machine's browser, and to nothing else."""

import base64
import hashlib
import logging
import os
import secrets
import socket
import threading
import warnings
from collections.abc import Callable
from contextlib import suppress
from importlib.resources import files

import joblib
from flask import Flask, Response, abort, jsonify, request
from pydantic import ValidationError
from werkzeug.exceptions import HTTPException
from werkzeug.serving import make_server

from pwml.errors import InputError
from pwml.review.desk import Desk, Item
from pwml.review.orders import Order, one_line
from pwml.support.parallel import workers

HOST = "127.0.0.1"
_SCRIPTS = ("tools.js", "waves.js", "strip.js", "app.js")
_LONGEST_NAME = 100
_LARGEST_ORDER_BYTES = 10_000
_WIND_DOWN_S = 2.0


def make_app(desk: Desk, token: str, port: int, reviewer: str = "") -> Flask:
    """Return the application. Recordings go by opaque ids, and no address names a file."""
    app = Flask(__name__, static_folder=None)
    app.config["MAX_CONTENT_LENGTH"] = _LARGEST_ORDER_BYTES
    html, policy = _page()
    hosts = {f"{name}:{port}".removesuffix(":80") for name in (HOST, "localhost")}

    @app.before_request
    def admit() -> None:
        host = request.headers.get("Host")
        if host not in hosts or request.headers.get("Origin") not in (None, f"http://{host}"):
            abort(403, "This page answers only at the address that `pwml review` printed.")
        if not secrets.compare_digest(request.args.get("token", "").encode(), token.encode()):
            abort(
                403,
                "This link is incomplete or out of date. Open the one that `pwml review` printed.",
            )

    @app.after_request
    def protect(response: Response) -> Response:
        response.headers["Content-Security-Policy"] = policy
        response.headers["Cache-Control"] = "no-store"
        response.headers["Referrer-Policy"] = "same-origin"
        response.headers["X-Content-Type-Options"] = "nosniff"
        return response

    @app.errorhandler(HTTPException)
    def refuse(error: HTTPException) -> Response:
        return Response(error.description, error.code, mimetype="text/plain")

    @app.errorhandler(InputError)
    def explain(error: InputError) -> Response:
        item = desk.items.get((request.view_args or {}).get("key", ""))
        return Response(
            desk.discreet(item, str(error)) if item else str(error), 409, mimetype="text/plain"
        )

    def who() -> str:
        name = one_line(request.args.get("reviewer", ""))
        if not 0 < len(name) <= _LONGEST_NAME:
            abort(400, f"Give your name, in at most {_LONGEST_NAME} characters.")
        return desk.known_as(name)

    def item(key: str) -> Item:
        return desk.items.get(key) or abort(404, "There is no such recording.")

    @app.get("/")
    def page() -> str:
        return html

    @app.get("/sitting")
    def sitting() -> Response:
        return jsonify(reviewer=reviewer, unblind=desk.unblind)

    @app.get("/recordings")
    def recordings() -> Response:
        return jsonify(desk.listing(who()))

    @app.get("/recordings/<key>")
    def recording(key: str) -> Response:
        return jsonify(desk.view(item(key), who()))

    @app.get("/recordings/<key>/strip/<int(max=1000000):number>")
    def strip(key: str, number: int) -> Response:
        return jsonify(desk.tile(item(key), who(), number))

    @app.post("/recordings/<key>/decisions")
    def decide(key: str) -> Response:
        try:
            order = Order.model_validate(request.get_json())
        except ValidationError as error:
            abort(400, "; ".join(f"{p['loc']}: {p['msg']}" for p in error.errors()))
        desk.decide(item(key), who(), order)
        return jsonify(saved=order.step)

    return app


def _page() -> tuple[str, str]:
    """Return the page as one document, and a policy under which only its own code runs."""
    folder = files(__package__) / "page"
    style = (folder / "page.css").read_text("utf-8")
    script = "\n".join((folder / name).read_text("utf-8") for name in _SCRIPTS)
    html = (folder / "page.html").read_text("utf-8")
    html = html.replace("<style></style>", f"<style>{style}</style>")
    html = html.replace("<script></script>", f'<script type="module">{script}</script>')
    style_hash, script_hash = (
        base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()
        for text in (style, script)
    )
    return html, (
        f"default-src 'none'; style-src 'sha256-{style_hash}'; script-src 'sha256-{script_hash}'; "
        "connect-src 'self'; img-src data:; base-uri 'none'; form-action 'none'; "
        "frame-ancestors 'none'"
    )


def serve(
    desk: Desk, port: int, reviewer: str, jobs: int | None, announce: Callable[[str], None]
) -> None:
    """Serve until Ctrl-C, ranking meanwhile. Port 0 is any free one; `announce` gets the link."""
    with workers(jobs):  # a bad number is refused here, and not in the background
        pass
    for logbook in desk.logbooks.values():
        logbook.add(list)  # so is a file that cannot be written
    try:
        listener = socket.create_server((HOST, port))
    except OSError as error:
        cause = os.strerror(error.errno or 0)
        raise InputError(f"Port {port}: {cause}. Choose another --port.") from error
    token, port = secrets.token_urlsafe(24), listener.getsockname()[1]
    logging.getLogger("werkzeug").setLevel(logging.ERROR)  # its log would repeat the token
    app = make_app(desk, token, port, reviewer)
    server = make_server(HOST, port, app, threaded=True, fd=listener.fileno())
    stop = threading.Event()

    def rank() -> None:
        # Other processes, so that the page never waits for this one's interpreter.
        with workers(jobs or max(2, joblib.cpu_count() - 1)):
            desk.rank(stop)

    ranking = threading.Thread(target=rank, daemon=True)
    with listener, suppress(KeyboardInterrupt):
        announce(f"http://{HOST}:{port}/?token={token}")
        ranking.start()
        server.serve_forever()
    stop.set()
    with warnings.catch_warnings(action="ignore"):  # joblib's, of the tasks that are dropped
        ranking.join(_WIND_DOWN_S)
