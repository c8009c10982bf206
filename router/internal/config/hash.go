package config

import (
	"math"
	"sync"

	"github.com/heatsink-cache/heatsink/ring"
)

var (
	ketamaFields = []string{"weights", "names", "key_hash", "hash_tag"}
	keyHashes    = map[string]ring.KeyHash{"md5": ring.MD5, "fnv1a_64": ring.FNV1a64}
)

func (p *parser) hash(at *value, kind string, f fields) Route {
	var children []Route
	switch source := p.either(f, "pool", "children"); source {
	case nil:
		p.fail(at, `%s needs "pool" or "children"`, kind)
	case f["pool"]:
		children = p.pool(source)
	default:
		children = p.routes(source)
	}

	function := p.either(f, "hash", "hash_func")
	settings := fields{"hash_func": function}
	if isObject(function) {
		settings = p.fields(function, "a hash", append([]string{"hash_func", "salt"}, ketamaFields...)...)
	}
	if f["salt"] != nil && settings["salt"] != nil {
		p.fail(settings["salt"], `"salt" is given twice`)
	}
	salt := p.string(settings["salt"], p.string(f["salt"], ""))
	pick := p.picker(children, settings)
	if len(children) == 0 {
		return &Null{}
	}
	return &Hash{Children: children, Pick: salted(pick, salt)}
}

func (p *parser) picker(children []Route, settings fields) func(key []byte) int {
	n, function := len(children), settings["hash_func"]
	name := p.string(function, "Ch3")
	if name == "Ketama" {
		return p.ketama(function, children, settings).Pick
	}
	if name != "Ch3" && name != "Crc32" {
		p.fail(function, "hash %q is not supported; use Ch3, Crc32 or Ketama", name)
	}
	for _, field := range ketamaFields {
		if settings[field] != nil {
			p.fail(settings[field], "%q is for Ketama, not %s", field, name)
		}
	}
	if name == "Crc32" {
		return func(key []byte) int { return ring.CRC32(key, n) }
	}
	return func(key []byte) int { return ring.Ch3(key, n) }
}

// ketama returns nil after a mistake, or if there are no children.
func (p *parser) ketama(at *value, children []Route, settings fields) *ring.Ketama {
	hashName := p.string(settings["key_hash"], "md5")
	keyHash, known := keyHashes[hashName]
	if !known {
		p.fail(settings["key_hash"], "key hash %q is not supported; use md5 or fnv1a_64", hashName)
	}
	tag := p.string(settings["hash_tag"], "")
	if tag != "" && len(tag) != 2 {
		p.mismatch(settings["hash_tag"], `a hash tag of two bytes, such as "{}"`)
	}
	names, weights := p.perChild(settings, "names", len(children)), p.perChild(settings, "weights", len(children))
	servers := make([]ring.Server, len(children))
	for i, child := range children {
		servers[i] = ring.Server{Name: p.string(names[i], ""), Weight: int(p.integer(weights[i], 1, math.MaxInt32, 1))}
		if server, ok := child.(*Server); ok {
			servers[i].Addr = server.Address
		} else if servers[i].Name == "" {
			p.fail(at, `Ketama needs "names" for children that are not servers`)
		}
	}
	p.budget.ringServers += len(servers)
	if p.budget.ringServers > maxRingServers {
		p.fail(at, "the Ketama rings have more than %d servers in all; share them through named handles", maxRingServers)
	}
	if p.err != nil || len(servers) == 0 {
		return nil
	}
	ketama, err := ring.NewKetama(servers, ring.Options{Hash: keyHash, HashTag: tag})
	if err != nil {
		p.fail(at, "%v", err)
	}
	return ketama
}

// perChild returns the n entries of a list, all nil if the list is absent.
func (p *parser) perChild(settings fields, name string, n int) []*value {
	entries := p.list(settings[name])
	if len(entries) == n {
		return entries
	}
	if settings[name] != nil {
		p.fail(settings[name], "%q has %d entries for %d servers", name, len(entries), n)
	}
	return make([]*value, n)
}

// saltedKeys holds scratch buffers. A buffer on the stack would escape through pick, and
// so be allocated for each key.
var saltedKeys = sync.Pool{New: func() any { return new([]byte) }}

func salted(pick func(key []byte) int, salt string) func(key []byte) int {
	if salt == "" {
		return pick
	}
	return func(key []byte) int {
		buffer := saltedKeys.Get().(*[]byte)
		*buffer = append(append((*buffer)[:0], key...), salt...)
		child := pick(*buffer)
		saltedKeys.Put(buffer)
		return child
	}
}
