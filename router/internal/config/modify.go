package config

import (
	"bytes"
	"math"

	"github.com/heatsink-cache/heatsink/protocol"
)

func (p *parser) modifyTTL(f fields) Route {
	target := p.route(f["target"])
	ttl := p.integer(f["exptime"], math.MinInt32, maxTTL, 0)
	action := p.string(f["action"], "set")
	if action == "min" {
		return withTTLUpTo(ttl, target)
	}
	if action != "set" {
		p.fail(f["action"], "action %q is not supported; use set or min", action)
	}
	return &ModifyTTL{Target: target, TTL: ttl}
}

// withTTLUpTo caps the TTL at a target. A limit of zero means for ever, and so caps nothing.
func withTTLUpTo(limit int64, target Route) Route {
	if limit == 0 {
		return target
	}
	return &ModifyTTL{Target: target, TTL: limit, OnlyShorten: true}
}

// A keyEdit is the settings of a ModifyKeyRoute.
type keyEdit struct {
	setsRoutingPrefix bool
	routingPrefix     []byte
	prefix, suffix    []byte
	// If the key starts with replaced, prefix takes its place.
	replaces bool
	replaced []byte
	// inPlace writes prefix over the start of the key.
	inPlace bool
}

func (p *parser) modifyKey(f fields) Route {
	p.either(f, "replace_key_prefix", "modify_inplace")
	edit := &keyEdit{
		setsRoutingPrefix: f["set_routing_prefix"] != nil,
		routingPrefix:     p.routingPrefix(f["set_routing_prefix"]),
		prefix:            p.keyPart(f["ensure_key_prefix"]),
		suffix:            p.keyPart(f["set_key_suffix"]),
		replaces:          f["replace_key_prefix"] != nil,
		replaced:          p.keyPart(f["replace_key_prefix"]),
		inPlace:           p.bool(f["modify_inplace"]),
	}
	return &ModifyKey{
		Target:             p.route(f["target"]),
		AppendKey:          edit.appendKey,
		SetsRoutingPrefix:  edit.setsRoutingPrefix,
		RoutingPrefixBytes: len(edit.routingPrefix),
	}
}

func (p *parser) routingPrefix(v *value) []byte {
	text := p.keyPart(v)
	if len(text) == 0 {
		return nil
	}
	prefixed, err := parsePrefix(string(text))
	if err != nil {
		p.fail(v, "%v", err)
	}
	return []byte(prefixed.prefix())
}

// keyPart reads text that goes into keys, where a space or a line end would start a new command.
func (p *parser) keyPart(v *value) []byte {
	text := p.string(v, "")
	if text != "" && !isWord(text) || len(text) > protocol.MaxKeyBytes {
		p.mismatch(v, "text that can be part of a key")
	}
	return []byte(text)
}

func (e *keyEdit) appendKey(dst, routingPrefix, rest []byte) []byte {
	if e.setsRoutingPrefix {
		routingPrefix = e.routingPrefix
	}
	// The prefix is always written, so what it stands in for is cut from the rest.
	switch {
	case e.replaces && bytes.HasPrefix(rest, e.replaced):
		rest = rest[len(e.replaced):]
	case bytes.HasPrefix(rest, e.prefix), e.inPlace && len(rest) >= len(e.prefix):
		rest = rest[len(e.prefix):]
	}
	dst = append(dst, routingPrefix...)
	dst = append(dst, e.prefix...)
	dst = append(dst, rest...)
	return append(dst, e.suffix...)
}
