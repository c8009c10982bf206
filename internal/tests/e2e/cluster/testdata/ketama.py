"""ketama.py set|get SERVER... takes keys on its input. get prints those it cannot read."""
import sys

import pylibmc

command, *servers = sys.argv[1:]
client = pylibmc.Client(servers, behaviors={
    "ketama_weighted": True, "remove_failed": 1, "failure_limit": 1, "dead_timeout": 600,
})


def get(key):
    # The requests that find a server dead fail, and the next goes elsewhere.
    for _ in range(3):
        try:
            return client.get(key)
        except pylibmc.Error:
            pass
    return client.get(key)


for key in sys.stdin.read().split():
    value = f"first value of {key}".encode()
    if command == "set":
        assert client.set(key, value)
    elif get(key) != value:
        print(key)
