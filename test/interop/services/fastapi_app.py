"""A FastAPI app whose guarded routes give a password."""
import json
import socket

import uvicorn
from fastapi import FastAPI, Request
from fastapi.responses import RedirectResponse, StreamingResponse

USER = {"name": "Ada", "password": "secret"}
app = FastAPI()


@app.api_route("/teams/{team}/owner", methods=["GET", "POST"])
@app.get("/accounts/me")
@app.get("/users")
def user():
    return USER


@app.get("/events")
def events():
    return StreamingResponse((f"data: {json.dumps(USER)}\n\n" for _ in range(2)), media_type="text/event-stream")


@app.get("/who")
def who():
    return {}


@app.get("/login")
def login(request: Request):
    return RedirectResponse(request.url_for("who"))


listener = socket.create_server(("127.0.0.1", 0))
listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
print(f"listening on http://127.0.0.1:{listener.getsockname()[1]}", flush=True)
uvicorn.Server(uvicorn.Config(app, log_level="error")).run(sockets=[listener])
