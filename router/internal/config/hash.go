package config

import (
	"cmp"
	"math"
	"sync"

	"github.com/heatsink-cache/heatsink/ring"
)

var ketamaFields = []string{"weights", "names", "key_hash", "hash_tag"}

func (p *parser) hash(at *value, kind string, f fields) Route {
	members := p.hashMembers(at, kind, f)
	settings := p.hashSettings(kind, f)
	pick := p.picker(members, settings)
	children := p.withShadows(members.servers, f)
	missesIfEmpty := members.missesIfEmpty || f["error_on_empty"] != nil && !p.bool(f["error_on_empty"])
	switch {
	case len(children) > 0:
		return &Hash{Children: children, Pick: salted(pick, p.string(settings["salt"], ""))}
	case missesIfEmpty:
		return &Null{}
	}
	return emptyPool()
}

// hashMembers returns what a PoolRoute or a HashRoute chooses among.
func (p *parser) hashMembers(at *value, kind string, f fields) *pool {
	foreign, own := "children", "pool"
	if kind == "HashRoute" {
		foreign, own = own, foreign
	}
	if p.options.Exact && f[foreign] != nil && f[own] != nil {
		p.warnOfNoEffect(f[foreign], foreign, kind)
		delete(f, foreign)
	}
	switch source := p.either(f, "pool", "children"); source {
	case nil:
		p.fail(at, `%s needs "pool" or "children"`, kind)
		return &pool{}
	case f["pool"]:
		if kind == "HashRoute" {
			p.tolerate(source, `mcrouter does not read "pool" in a HashRoute; use a PoolRoute`)
		}
		return p.pool(source)
	default:
		if kind == "PoolRoute" {
			p.tolerate(source, `mcrouter does not read "children" in a PoolRoute; use a HashRoute`)
		}
		return &pool{servers: p.routes(source)}
	}
}

// hashSettings gathers the hash function and its settings. mcrouter looks for those of a
// PoolRoute only under "hash", and for those of a HashRoute only in the handle itself.
func (p *parser) hashSettings(kind string, f fields) fields {
	misplaced := []string{"hash"}
	if kind == "PoolRoute" {
		misplaced = []string{"hash_func", "salt"}
	}
	for _, name := range misplaced {
		if f[name] != nil && !p.differs(f[name], "%q decides where keys go; mcrouter ignores it in a %s", name, kind) {
			p.warnOfNoEffect(f[name], name, kind)
			delete(f, name)
		}
	}
	function := p.either(f, "hash", "hash_func")
	settings := fields{"hash_func": function}
	if isObject(function) {
		settings = p.fields(function, "a hash", append([]string{"hash_func", "salt"}, ketamaFields...)...)
	}
	for _, name := range []string{"salt", "weights"} {
		if f[name] != nil && settings[name] != nil {
			p.fail(settings[name], "%q is given twice", name)
		}
		settings[name] = cmp.Or(settings[name], f[name])
	}
	return settings
}

func (p *parser) picker(members *pool, settings fields) func(key []byte) int {
	n, function := len(members.servers), settings["hash_func"]
	name := "Ch3"
	if members.weights != nil {
		name = "WeightedCh3"
	}
	name = p.string(function, name)
	if name == "Ketama" {
		return p.ketama(function, members.servers, settings).Pick
	}
	for _, field := range ketamaFields {
		isUsed := field == "weights" && name == "WeightedCh3"
		switch {
		case settings[field] == nil || isUsed:
		case p.options.Exact:
			p.warnOfNoEffect(settings[field], field, "a "+name+" hash")
		default:
			p.fail(settings[field], "%q is for Ketama, not %s", field, name)
		}
	}
	switch name {
	case "Ch3":
		return func(key []byte) int { return ring.Ch3(key, n) }
	case "Crc32":
		return func(key []byte) int { return ring.CRC32(key, n) }
	case "WeightedCh3":
		return p.weightedCh3(function, cmp.Or(settings["weights"], members.weights), n).pick
	}
	if p.options.Exact && n <= 1 {
		p.warn(function, "hash %q has no effect on fewer than two servers, and would be refused with more", name)
		return func([]byte) int { return 0 }
	}
	p.fail(function, "hash %q is not supported; use Ch3, WeightedCh3, Crc32 or Ketama", name)
	return nil
}

// ketama returns nil after a mistake, or if there are no children.
func (p *parser) ketama(at *value, children []Route, settings fields) *ring.Ketama {
	keyHash, err := ring.ParseKeyHash(p.string(settings["key_hash"], "md5"))
	if err != nil {
		p.fail(settings["key_hash"], "%v", err)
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
var saltedKeys = sync.Pool{New: func() any { return newSaltedKey() }}

// newSaltedKey takes one allocation for a buffer and its room for a key with a usual salt. That
// keeps a miss cheap under the race detector, where a pool drops a quarter of what it is given.
func newSaltedKey() *[]byte {
	var key struct {
		bytes []byte
		space [512]byte
	}
	key.bytes = key.space[:0]
	return &key.bytes
}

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
