"""Apache Thrift's own server and codec, for the code that its compiler made from shop.thrift."""
import socket
import sys
import time

generated, role, protocol = sys.argv[1:4]
sys.path.insert(0, generated)

from shop import Shop
from shop.ttypes import Item, Missing, Payment, Point, Size
from thrift import TSerialization
from thrift.protocol import TBinaryProtocol, TCompactProtocol
from thrift.server import TServer
from thrift.transport import TSocket, TTransport

factory = {"binary": TBinaryProtocol.TBinaryProtocolFactory, "compact": TCompactProtocol.TCompactProtocolFactory}[protocol]()
ITEM = Item(id=-(2**63), name="é😀", size=Size.HUGE, tags=[str(n) for n in range(15)], photo=b"\x00\xff", price=0.1,
            gift=False, shelf=-128, codes={-300}, flags={2**53 + 1: [True, False]}, labels={},
            payment=Payment(points=7), route=[Point(x=-32768), Point()])


class Handler:
    written = []

    def ping(self):
        pass

    def echo(self, item):
        return item

    def find(self, id):
        if id != 1:
            raise Missing(id=id, reason="sold out")
        return ITEM

    def nap(self, ms, word):
        time.sleep(ms / 1000)
        return word

    def crash(self):
        raise ValueError("on purpose")

    def note(self, text):
        self.written.append(text)

    def notes(self):
        return self.written


class Listener(TSocket.TServerSocket):
    def listen(self):
        super().listen()
        print("listening on thrift://127.0.0.1:%d" % self.handle.getsockname()[1], flush=True)

    def accept(self):
        client = super().accept()
        print("accepted", flush=True)
        return client


if role == "write":
    sys.stdout.buffer.write(TSerialization.serialize(ITEM, factory))
else:
    transport = {"framed": TTransport.TFramedTransportFactory, "buffered": TTransport.TBufferedTransportFactory}[role]()
    listener = Listener("127.0.0.1", 0, socket_family=socket.AF_INET)
    TServer.TThreadedServer(Shop.Processor(Handler()), listener, transport, factory).serve()
