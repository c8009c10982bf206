import sys

import bmemcached

host, port, _, *login = sys.argv[1:]
mc = bmemcached.Client([f"{host}:{port}"], *login, socket_timeout=20)
rows = {f"row:{i}": {"id": i, "text": "é" * i * 50} for i in range(100)}
mc.set_multi(rows)
assert mc.get_multi([*rows, "missing"]) == rows

assert mc.add("k", "first")
assert not mc.add("k", "second")
value, token = mc.gets("k")
assert value == "first"
assert mc.cas("k", 40, token)
assert not mc.cas("k", 0, token)
assert mc.incr("k", 5) == 45
assert mc.decr("k", 3) == 42
assert mc.delete_multi(list(rows))
assert mc.get_multi(list(rows)) == {}
assert mc.flush_all()
assert mc.get("k") is None
assert mc.set("done", 1)
