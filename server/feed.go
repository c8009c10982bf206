package server

import (
	"sync"

	"github.com/heatsink-cache/heatsink/internal/feed"
	"github.com/heatsink-cache/heatsink/internal/frontend"
	"github.com/heatsink-cache/heatsink/internal/topology"
)

// A publisher is the node's end of the feed. It keeps only the latest news, so a
// subscriber that falls behind costs nothing.
type publisher struct {
	mu          sync.Mutex
	view        *topology.View
	viewLine    []byte // made when first wanted
	subscribers map[*subscriber]struct{}
}

type subscriber struct {
	*publisher
	wake     func()
	woken    bool
	sentView *topology.View
}

func (p *publisher) setView(view *topology.View) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.view, p.viewLine = view, nil
	p.wakeLocked()
}

func (p *publisher) wakeLocked() {
	for s := range p.subscribers {
		if !s.woken {
			s.woken = true
			s.wake()
		}
	}
}

func (p *publisher) subscribe(wake func()) *subscriber {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.subscribers == nil {
		p.subscribers = map[*subscriber]struct{}{}
	}
	s := &subscriber{publisher: p, wake: wake}
	p.subscribers[s] = struct{}{}
	return s
}

func (s *subscriber) Next(out []byte) ([]byte, frontend.Progress) {
	s.mu.Lock()
	defer s.mu.Unlock()
	before := len(out)
	if s.woken = false; s.sentView != s.view {
		if s.viewLine == nil {
			s.viewLine = feed.Message{Topology: &feed.Topology{Copies: s.view.Copies, Members: s.view.Members}}.Line()
		}
		out, s.sentView = append(out, s.viewLine...), s.view
	}
	if len(out) == before {
		out = append(out, "{}\r\n"...)
	}
	return out, frontend.Waiting
}

func (s *subscriber) Close() {
	s.mu.Lock()
	defer s.mu.Unlock()
	delete(s.subscribers, s)
}
