"""A Flask app whose guarded routes give a password. It takes a method override and trusts one proxy."""
import logging

from flask import Flask, Response, jsonify, redirect, request, url_for
from werkzeug.middleware.proxy_fix import ProxyFix
from werkzeug.serving import make_server

USER = {"name": "Ada", "password": "secret"}
app = Flask(__name__)


@app.route("/teams/<team>/owner", methods=["GET", "POST"])
@app.route("/accounts/me")
@app.route("/users", strict_slashes=False)
def user(team=None):
    return jsonify(USER)


@app.route("/notes/<note>", methods=["POST", "PUT"])
def note(note):
    return jsonify(method=request.method)


@app.get("/events")
def events():
    return Response((f"data: {app.json.dumps(USER)}\n\n" for _ in range(2)), mimetype="text/event-stream")


@app.get("/who")
def who():
    return jsonify(forwardedFor=request.headers["X-Forwarded-For"], root=request.url_root)


@app.get("/login")
def login():
    return redirect(url_for("who", _external=True))


def overriding(inner):
    def middleware(environ, start_response):
        environ["REQUEST_METHOD"] = environ.get("HTTP_X_HTTP_METHOD_OVERRIDE", environ["REQUEST_METHOD"])
        return inner(environ, start_response)

    return middleware


logging.disable(logging.INFO)
server = make_server("127.0.0.1", 0, ProxyFix(overriding(app), x_port=1, x_prefix=1), threaded=True)
print(f"listening on http://127.0.0.1:{server.server_port}", flush=True)
server.serve_forever()
