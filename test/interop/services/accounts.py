"""Stores one account for each library. A PUT replaces it, and is answered with the fields that changed, type included."""
from datetime import datetime, timezone
from decimal import Decimal
from http.server import BaseHTTPRequestHandler, HTTPServer
from uuid import UUID

import cbor2
import lz4.block
import msgpack

ID = UUID("123e4567-e89b-42d3-a456-426614174000")
NATIVE = {
    "title": "first",
    # Neither library has a form for an Enum, so a service sends its value.
    "status": "Frozen",
    "data": b"\x00\xff\x10",
    "created": datetime(2026, 3, 22, 14, 30, 0, 123456, timezone.utc),
    "id": ID,
    "price": Decimal("19.90"),
    "note": "fragile",
}
# msgpack packs no datetime, UUID or Decimal by default.
PACKABLE = {**NATIVE, "created": msgpack.Timestamp(1774189800, 123456789), "id": ID.bytes, "price": "19.90"}

# MessagePack-CSharp is not run. These bytes follow its documented format, with liblz4 for the blocks:
# [Key(n)] members are an array, an enum is its number, and a Guid and a decimal are text.
CSHARP = {
    **PACKABLE,
    "title": "first " * 40,
    "status": 1,
    "created": msgpack.Timestamp(1774189800, 123456700),
    "id": str(ID),
}
LZ4_BLOCK, LZ4_BLOCK_ARRAY = 99, 98
BLOCK_BYTES = 130


def compress(block):
    return lz4.block.compress(block, store_size=False)


def pack_keys(value):
    return msgpack.packb([value[key] for key in CSHARP] if isinstance(value, dict) else value)


def pack_lz4_block(value):
    plain = pack_keys(value)
    return msgpack.packb(msgpack.ExtType(LZ4_BLOCK, b"\xd2" + len(plain).to_bytes(4, "big") + compress(plain)))


def pack_lz4_block_array(value):
    plain = pack_keys(value)
    blocks = [plain[at : at + BLOCK_BYTES] for at in range(0, len(plain), BLOCK_BYTES)]
    sizes = msgpack.ExtType(LZ4_BLOCK_ARRAY, b"".join(msgpack.packb(len(block)) for block in blocks))
    bin32s = (b"\xc6" + len(block).to_bytes(4, "big") + block for block in map(compress, blocks))
    return msgpack.Packer().pack_array_header(len(blocks) + 1) + msgpack.packb(sizes) + b"".join(bin32s)


def unpack_keys(body):
    """A member past the end of the array keeps its default."""
    return {**dict.fromkeys(CSHARP), **dict(zip(CSHARP, msgpack.unpackb(body)))}


LIBRARIES = {
    "/msgpack": ("msgpack", PACKABLE, msgpack.packb, msgpack.unpackb),
    "/cbor2": ("cbor", NATIVE, cbor2.dumps, cbor2.loads),
    "/csharp": ("msgpack", CSHARP, pack_keys, unpack_keys),
    "/csharp-block": ("msgpack", CSHARP, pack_lz4_block, unpack_keys),
    "/csharp-blocks": ("msgpack", CSHARP, pack_lz4_block_array, unpack_keys),
}
stored = {}


class Accounts(BaseHTTPRequestHandler):
    def answer(self, value):
        name, _, encode, _ = LIBRARIES[self.path]
        body = encode(value)
        self.send_response(200)
        self.send_header("Content-Type", f"application/{name}")
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)

    def account(self):
        return stored.get(self.path, LIBRARIES[self.path][1])

    def do_GET(self):
        self.answer(self.account())

    def do_DELETE(self):
        stored.pop(self.path, None)
        self.answer([])

    def do_PUT(self):
        was = self.account()
        got = stored[self.path] = LIBRARIES[self.path][3](self.rfile.read(int(self.headers["Content-Length"])))
        # Unlike ==, repr tells 19.90 from 19.9.
        self.answer([key for key in {**was, **got} if repr(got.get(key)) != repr(was.get(key))])


server = HTTPServer(("127.0.0.1", 0), Accounts)
print(f"listening on http://127.0.0.1:{server.server_port}", flush=True)
server.serve_forever()
