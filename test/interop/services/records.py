"""Stores one record, in MessagePack or CBOR. A PUT is answered with the fields that differ from it, type included."""
from datetime import datetime, timezone
from http.server import BaseHTTPRequestHandler, HTTPServer

import cbor2
import msgpack

RECORD = {
    "id": 2**63 - 25,
    "title": "first",
    "data": b"\x00\xff\x10",
    "created": None,
    "weight": 2.0,
    "counts": {1: 10, 20: 3},
}
FORMATS = {
    "/msgpack": (
        "application/msgpack",
        {**RECORD, "created": msgpack.Timestamp(1774189800, 123456789)},
        msgpack.packb,
        lambda body: msgpack.unpackb(body, strict_map_key=False),
    ),
    # Python's datetime ends at the microsecond.
    "/cbor": (
        "application/cbor",
        {**RECORD, "created": datetime(2026, 3, 22, 14, 30, 0, 123456, timezone.utc)},
        cbor2.dumps,
        cbor2.loads,
    ),
}


class Records(BaseHTTPRequestHandler):
    def answer(self, value):
        media_type, _, encode, _ = FORMATS[self.path]
        body = encode(value)
        self.send_response(200)
        self.send_header("Content-Type", media_type)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)

    def do_GET(self):
        self.answer(FORMATS[self.path][1])

    def do_PUT(self):
        _, stored, _, decode = FORMATS[self.path]
        got = decode(self.rfile.read(int(self.headers["Content-Length"])))
        # Unlike ==, repr tells 2 from 2.0.
        self.answer([key for key in {**stored, **got} if repr(got.get(key)) != repr(stored.get(key))])


server = HTTPServer(("127.0.0.1", 0), Records)
print(f"listening on http://127.0.0.1:{server.server_port}", flush=True)
server.serve_forever()
