import sys

import memcache

mc = memcache.Client([f"{sys.argv[1]}:{sys.argv[2]}"], cache_cas=True, socket_timeout=20)
rows = {str(i): {"id": i, "text": "é" * i * 50} for i in range(100)}
assert mc.set_multi(rows, key_prefix="row:", min_compress_len=1000) == []
assert mc.get_multi([*rows, "missing"], key_prefix="row:") == rows

assert mc.add("n", 40)
assert not mc.add("n", 0)
assert mc.incr("n", 5) == 45
assert mc.decr("n", 3) == 42
assert mc.gets("n") == 42
assert mc.cas("n", 1)
assert not mc.cas("n", 2)
assert mc.touch("n", 100)
assert mc.delete_multi(rows, key_prefix="row:")
assert mc.get_multi(rows, key_prefix="row:") == {}
mc.flush_all()
assert mc.get("n") is None
assert mc.set("done", 1)
