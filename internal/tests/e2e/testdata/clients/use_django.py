import sys

from django.conf import settings

host, port, dialect = sys.argv[1:]
settings.configure(CACHES={"default": {
    "BACKEND": "django.core.cache.backends.memcached.PyLibMCCache",
    "LOCATION": f"{host}:{port}",
    "OPTIONS": {"binary": dialect == "binary"},
    "KEY_FUNCTION": lambda key, prefix, version: key,
}})
from django.core.cache import cache

cache.set("k", {"a": 1})
assert cache.get("k") == {"a": 1}
assert not cache.add("k", "other")
assert cache.get_or_set("n", 40) == 40
assert cache.incr("n", 5) == 45
assert cache.decr("n", 3) == 42
assert cache.set_many({"a": 1, "b": 2}, None) == []
assert cache.get_many(["a", "b", "missing"]) == {"a": 1, "b": 2}
assert cache.touch("a", 40 * 24 * 60 * 60)
assert cache.has_key("a")
assert not cache.touch("missing")
assert cache.delete("a")
cache.clear()
assert cache.get("k") is None

# Django means "do not cache" by these timeouts, and pylibmc sends them as unsigned numbers.
# The binary protocol reads those as dates, so memcached keeps the items there.
left = "new" if dialect == "binary" else None
for timeout in 0, -1, -5, -24 * 60 * 60:
    cache.set("set", "old")
    cache.set("set", "new", timeout)
    assert cache.get("set") == left, timeout
    assert cache.add(f"add{timeout}", "new", timeout)
    assert cache.get(f"add{timeout}") == left, timeout
    assert cache.set_many({"many": "new"}, timeout) == []
    assert cache.get("many") == left, timeout
    cache.set("touch", "new")
    assert cache.touch("touch", timeout)
    # Django itself turns a touch with a timeout of 0 into a delete.
    assert cache.get("touch") == (left if timeout else None), timeout
cache.set("done", 1)
