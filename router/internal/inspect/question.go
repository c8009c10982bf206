// Package inspect answers questions about a router's routes, for the keys that start with
// "__mcrouter__." and for "heatsink locate". It sends nothing to any server, and changes nothing.
package inspect

import (
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/heatsink-cache/heatsink/protocol"
)

// QuestionPrefix starts the keys with which a get asks about the router, as in mcrouter.
const QuestionPrefix = "__mcrouter__."

// Answer replies to a get of a key that starts with QuestionPrefix. The reply's value must not be changed.
func (a *Answers) Answer(key []byte) protocol.Reply {
	value, err := a.answer(string(key[len(QuestionPrefix):]))
	if err != nil {
		if !a.facts.AsMcrouter {
			return protocol.Reply{Status: protocol.NotFound}
		}
		value = []byte("ERROR: " + err.Error())
	}
	return protocol.Reply{Value: value, Size: len(value), TTL: -1}
}

func (a *Answers) answer(question string) ([]byte, error) {
	name, args := question, ""
	if before, after, opens := strings.Cut(question, "("); opens && strings.HasSuffix(after, ")") {
		name, args = before, strings.TrimSuffix(after, ")")
	}
	if value, isReady := a.ready[name]; isReady {
		return value, nil
	}
	text, err := a.workOut(name, args)
	return []byte(text), err
}

// workOut answers the questions that have arguments, or whose answers change.
func (a *Answers) workOut(name, args string) (string, error) {
	switch name {
	case "config_age":
		return strconv.Itoa(int(time.Since(a.facts.Loaded).Seconds())), nil
	case "options":
		return a.option(args)
	case "verbosity":
		if args != "" {
			// A get may come from a web page, by way of the HTTP port, so it must change nothing.
			return "", errors.New("verbosity: set it with the command verbosity")
		}
		return strconv.Itoa(int(a.facts.Verbosity.Load())), nil
	case "route", "route_handles":
		return a.route(name, args)
	case "config_file":
		return "", errors.New("no config file found!") //nolint:revive,staticcheck // Scripts match mcrouter's text.
	case "preprocessed_config", "pools", "global_params", "hostid", "config_sources_info":
		return "", fmt.Errorf("%s: the routes are not from an mcrouter config", name)
	}
	return "", fmt.Errorf("unknown command: %s", name)
}

func (a *Answers) route(name, args string) (string, error) {
	command, key, hasBoth := strings.Cut(args, ",")
	if !hasBoth {
		return "", fmt.Errorf("%s: 2 args expected", name)
	}
	if _, err := requestFor(command); err != nil {
		return "", fmt.Errorf("route: unknown request %s", command)
	}
	if name == "route_handles" {
		return a.handles(command, key)
	}
	servers, err := Destinations(a.facts.Rules, command, key)
	return strings.Join(servers, "\r\n"), err
}

func (a *Answers) option(name string) (string, error) {
	if strings.Contains(name, ",") {
		return "", errors.New("options: 0 or 1 args expected")
	}
	var lines []string
	for _, option := range a.facts.Options {
		if option.Name == name {
			return option.Value, nil
		}
		lines = append(lines, option.Name+" "+option.Value)
	}
	if name != "" {
		return "", fmt.Errorf("options: option %s not found", name)
	}
	return strings.Join(lines, "\n"), nil
}
