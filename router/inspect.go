package router

import (
	"github.com/heatsink-cache/heatsink/internal/cacheport/standin"
	"github.com/heatsink-cache/heatsink/protocol"
	"github.com/heatsink-cache/heatsink/router/internal/inspect"
)

func isQuestion(key []byte) bool { return hasPrefix(key, inspect.QuestionPrefix) }

func (r *Router) answerQuestion(key []byte) protocol.Reply {
	return r.table.Load().answers.Answer(key)
}

func (r *Router) prepareAnswers(t *table) *inspect.Answers {
	return inspect.Prepare(inspect.Facts{
		Rules:      &t.Rules,
		Backends:   t.backends,
		ConfigFile: r.options.ConfigFile,
		ConfigText: t.text,
		Loaded:     t.loaded,
		Options:    r.shownOptions(&t.source),
		Verbosity:  r.port.Config().Verbosity,
		AsMcrouter: standin.IsMcrouter(r.options.standInSlot),
	})
}

// Locate returns the servers that a command, such as "get" or "set", may reach
// for a key under the routes that o names. The first is tried first.
func (o *Options) Locate(command, key string) ([]string, error) {
	s, err := o.load()
	if err != nil {
		return nil, err
	}
	s, err = o.lookUpOnce(s)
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
	return inspect.Destinations(&s.Rules, command, key)
}
