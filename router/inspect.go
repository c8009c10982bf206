package router

import (
	"bytes"
	"crypto/md5"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/heatsink-cache/heatsink/internal/observe/buildinfo"
	"github.com/heatsink-cache/heatsink/protocol"
	"github.com/heatsink-cache/heatsink/ring"
	"github.com/heatsink-cache/heatsink/router/internal/config"
)

// questionPrefix starts the keys with which a get asks about the router, as in mcrouter.
const questionPrefix = "__mcrouter__."

func isQuestion(key []byte) bool { return bytes.HasPrefix(key, []byte(questionPrefix)) }

func (r *Router) answerQuestion(key []byte) protocol.Reply {
	t := r.table.Load()
	var text string
	switch question := string(key[len(questionPrefix):]); question {
	case "version":
		text = "heatsink " + buildinfo.Version()
	case "config_age":
		text = strconv.Itoa(int(time.Since(t.loaded).Seconds()))
	case "config_md5_digest":
		text = fmt.Sprintf("%x", md5.Sum([]byte(t.text)))
	case "config_file":
		text = r.options.ConfigFile
	default:
		args, isRoute := strings.CutPrefix(question, "route(")
		args, closed := strings.CutSuffix(args, ")")
		command, key, _ := strings.Cut(args, ",")
		servers, err := t.destinations(command, key)
		if !isRoute || !closed || err != nil {
			return protocol.Reply{Status: protocol.NotFound}
		}
		text = strings.Join(servers, "\r\n")
	}
	return protocol.Reply{Value: []byte(text), Size: len(text), TTL: -1}
}

// Locate returns the servers that a command, such as "get" or "set", may reach
// for a key under the routes that o names. The first is tried first.
func (o *Options) Locate(command, key string) ([]string, error) {
	s, err := o.load()
	if err != nil {
		return nil, err
	}
	if s.cluster != nil {
		view, err := o.clusterView()
		if err != nil {
			return nil, err
		}
		s = o.clusterSource(view)
	}
	return s.destinations(command, key)
}

func (s source) destinations(command, key string) (servers []string, err error) {
	if key == "" || len(key) > protocol.MaxKeyBytes {
		return nil, fmt.Errorf("a key has 1 to %d bytes", protocol.MaxKeyBytes)
	}
	r, err := requestFor(command)
	if err != nil {
		return nil, err
	}
	r.Key = []byte(key)
	var visit func(config.Route, *protocol.Request, keyPlan)
	visit = func(route config.Route, r *protocol.Request, plan keyPlan) {
		var next []config.Route
		switch route := choose(route, r, plan).(type) {
		case *config.Server:
			if !slices.Contains(servers, route.Address) {
				servers = append(servers, route.Address)
			}
		case *config.Cluster:
			for _, member := range route.View.Servers(nil, ring.Position(r.Key)) {
				next = append(next, route.Members[member])
			}
		case *config.WarmUp:
			next = append(next, route.Cold)
			if readsWarm(r) {
				next = append(next, route.Warm)
			}
		case *config.Shadowed:
			next = append(next, route.Normal)
			for _, shadow := range route.Shadows {
				if shadow.Covers(plan.hashed(r.Key)) {
					next = append(next, shadow.Target)
				}
			}
		case *config.ModifyKey:
			if modified, plan, ok := withModifiedKey(route, r, plan, nil); ok {
				visit(route.Target, &modified, plan)
			}
		default:
			next = config.Children(route)
		}
		for _, child := range next {
			visit(child, r, plan)
		}
	}
	plan := s.plan(r.Key)
	visit(plan.route, r, plan)
	return servers, nil
}

// requestFor returns a request of the named command. It has the decoder read the name with
// dummy arguments, so that the router needs no list of commands of its own.
func requestFor(command string) (*protocol.Request, error) {
	r := new(protocol.Request)
	for _, args := range []string{" 0 0 0 0 0\r\n\r\n", " 0\r\n"} {
		decoder := protocol.Decoder{Framing: protocol.LineFraming}
		decoder.Decode([]byte(command+args), r)
		if r.Op.Keyed() && r.Command() == command {
			return r, nil
		}
	}
	return nil, fmt.Errorf("%+q is not a text command on a key", command)
}
