import sys

from pymemcache.client.base import Client

mc = Client((sys.argv[1], int(sys.argv[2])))
pages = {f"page:{i}": b"x" * i * 50 for i in range(100)}
mc.set_many(pages)
assert mc.get_many([*pages, "missing"]) == pages

# Writes are noreply by default, so an answer to this one would be taken for the get's.
mc.set("huge", b"x" * 2_000_000)
assert mc.get("huge") is None

assert mc.add("k", b"b", noreply=False)
assert not mc.add("k", b"x", noreply=False)
mc.append("k", b"c")
mc.prepend("k", b"a")
value, token = mc.gets("k")
assert value == b"abc"
assert mc.cas("k", b"40", token)
assert not mc.cas("k", b"0", token)
assert mc.incr("k", 5) == 45
assert mc.decr("k", 3) == 42
mc.touch("k", -1)
assert mc.get("k") is None
mc.delete_many(pages)
assert mc.get_many(pages) == {}
assert mc.stats()[b"pid"] > 0
assert mc.set("done", b"1", noreply=False)
