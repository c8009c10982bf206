package feed

import (
	"testing"

	"github.com/heatsink-cache/heatsink/internal/cluster/topology"
)

func FuzzAnyTopologyThatParsesCanRouteAKey(f *testing.F) {
	f.Add([]byte(`{"topology":{"copies":2,"members":[{"addr":"a:1","boot":1,"weight":1,"state":"ready"},{"addr":"b","weight":2,"hot":true}]}}`))
	f.Add([]byte(`{"topology":{"copies":1,"members":[{"addr":"a","weight":1,"state":"gone"},{"addr":"a","weight":1}]}}`))
	f.Add([]byte(`{"hot":[{"key":"aw==","owner":"a","readers":["b"]}],"absorbed":[{"key":"aw==","reads":1}]}`))
	f.Add([]byte("ERROR"))
	f.Fuzz(func(t *testing.T, line []byte) {
		m, err := Parse(line)
		if err != nil || m.Topology == nil {
			return
		}
		view := topology.NewView(m.Topology.Copies, m.Topology.Members, nil)
		for _, i := range view.Servers(nil, 12345) {
			if member := view.Members[i]; member.Hot || !member.State.Serves() {
				t.Fatalf("%+v is asked", member)
			}
		}
	})
}
