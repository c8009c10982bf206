package server

import (
	"maps"
	"slices"
	"sync"

	"github.com/heatsink-cache/heatsink/internal/cacheport/frontend"
	"github.com/heatsink-cache/heatsink/internal/cluster/feed"
	"github.com/heatsink-cache/heatsink/internal/cluster/topology"
	"github.com/heatsink-cache/heatsink/internal/hotkey"
)

// maxUnsentKeys bounds the hot keys that wait to be sent to a subscriber. A subscriber
// that is further behind is sent an error, and then discards what it was told before.
const maxUnsentKeys = 256 << 10

// A publisher is the node's end of the feed. It keeps only the latest view and the
// latest state of each hot key, so a subscriber that falls behind costs little.
type publisher struct {
	detector *hotkey.Detector

	mu          sync.Mutex
	view        *topology.View
	hot         map[string]topology.Promotion
	subscribers map[*subscriber]struct{}
}

type subscriber struct {
	*publisher
	wake     func()
	woken    bool
	sentView *topology.View
	unsent   map[string]struct{} // hot keys; nil once it has fallen too far behind
}

func newPublisher(detector *hotkey.Detector) *publisher {
	return &publisher{detector: detector, hot: map[string]topology.Promotion{}, subscribers: map[*subscriber]struct{}{}}
}

func (p *publisher) setView(view *topology.View) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.view = view
	for s := range p.subscribers {
		s.wakeLocked()
	}
}

func (p *publisher) setHot(promotion topology.Promotion) {
	p.mu.Lock()
	defer p.mu.Unlock()
	key := string(promotion.Key)
	if len(promotion.Readers) == 0 {
		delete(p.hot, key)
	} else {
		p.hot[key] = promotion
	}
	for s := range p.subscribers {
		if s.unsent == nil || len(s.unsent) == maxUnsentKeys {
			s.unsent = nil
		} else {
			s.unsent[key] = struct{}{}
		}
		s.wakeLocked()
	}
}

func (p *publisher) hotKeys() []string {
	p.mu.Lock()
	defer p.mu.Unlock()
	return slices.Collect(maps.Keys(p.hot))
}

func (s *subscriber) wakeLocked() {
	if !s.woken {
		s.woken = true
		s.wake()
	}
}

func (p *publisher) subscribe(wake func()) *subscriber {
	p.mu.Lock()
	defer p.mu.Unlock()
	s := &subscriber{publisher: p, wake: wake, unsent: map[string]struct{}{}}
	for key := range p.hot {
		s.unsent[key] = struct{}{}
	}
	p.subscribers[s] = struct{}{}
	return s
}

func (s *subscriber) Next(out []byte) ([]byte, frontend.Progress) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.woken = false
	if s.unsent == nil {
		return append(out, "SERVER_ERROR too far behind the feed\r\n"...), frontend.Waiting
	}
	var message feed.Message
	if s.sentView != s.view {
		message.Topology = &feed.Topology{Copies: s.view.Copies, Members: s.view.Members}
		s.sentView = s.view
	}
	for key := range s.unsent {
		if len(message.Hot) == feed.MaxKeysPerLine {
			return append(out, message.Line()...), frontend.Continuing
		}
		promotion := s.hot[key]
		promotion.Key = []byte(key)
		message.Hot = append(message.Hot, promotion)
		delete(s.unsent, key)
	}
	return append(out, message.Line()...), frontend.Waiting
}

// Hear takes a subscriber's report of the reads that it served from its near cache. They
// are counted as this node's own, so that the key's owner learns that the key is still hot.
func (s *subscriber) Hear(line []byte) error {
	message, err := feed.Parse(line)
	if err != nil {
		return err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, crowd := range message.Absorbed {
		if _, hot := s.hot[string(crowd.Key)]; hot {
			s.detector.Add(crowd.Key, crowd.Reads, crowd.Bytes)
		}
	}
	return nil
}

func (s *subscriber) Close() {
	s.mu.Lock()
	defer s.mu.Unlock()
	delete(s.subscribers, s)
}
