"""Stores the keys key0 to key99 on the servers that discovery gives, and prints those servers."""

import socket
import sys

from pymemcache.client.hash import HashClient

host, port = sys.argv[1], int(sys.argv[2])


def discover():
    """Reads the list as strictly as pymemcache's ElastiCache client, which Debian's 3.5 lacks."""
    ending = b"\n\r\nEND\r\n"
    reply = b""
    with socket.create_connection((host, port)) as conn:
        conn.sendall(b"config get cluster\r\n")
        while not reply.endswith(ending):
            more = conn.recv(4096)
            assert more, reply
            reply += more
    entries = reply[: -len(ending)].decode().splitlines()[-1].split(" ")
    return [(ip, int(number)) for _, ip, number in (entry.split("|") for entry in entries)]


try:
    from pymemcache.client.ext.aws_ec_client import AWSElastiCacheHashClient
except ImportError:
    mc = HashClient(discover())
else:
    mc = AWSElastiCacheHashClient(f"{host}:{port}")

items = {f"key{i}": b"value" for i in range(100)}
assert mc.set_many(items, noreply=False) == []
assert mc.get_many([*items, "missing"]) == items
print(*sorted(mc.clients))
