import sys

import pylibmc

host, port, dialect, *login = sys.argv[1:]
mc = pylibmc.Client([f"{host}:{port}"], binary=dialect == "binary", behaviors={"cas": True, "tcp_nodelay": True},
                    **dict(zip(["username", "password"], login)))
rows = {f"row:{i}": {"id": i, "text": "é" * i * 50} for i in range(100)}
assert mc.set_multi(rows) == []
assert mc.get_multi([*rows, "missing"]) == rows

assert mc.add("k", b"b")
assert not mc.add("k", b"x")
assert mc.append("k", b"c")
assert mc.prepend("k", b"a")
value, token = mc.gets("k")
assert value == b"abc"
assert mc.cas("k", 40, token)
assert not mc.cas("k", 0, token)
assert mc.incr("k", 5) == 45
assert mc.decr("k", 3) == 42
assert mc.touch("k", 100)
assert mc.delete("k")
assert mc.get("k") is None
assert int(mc.get_stats()[0][1]["pid"]) > 0
assert mc.set("done", 1)
