// Package twemproxy reads a pool from twemproxy's YAML, and builds routes that put every key
// on the server where twemproxy puts it. It opens nothing and resolves no names.
package twemproxy

import (
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"
)

// firstPool matches a text that starts, after any comments, with "---" or with a pool's name.
var firstPool = regexp.MustCompile(`^(\s*#.*\n)*\s*(---|[^\s{\[/#].*:[ \t]*(#.*)?\n)`)

// Recognizes reports whether a config is meant for twemproxy, by its file's name or its text.
// It is false of all valid JSON objects, whatever their file is called.
func Recognizes(name, text string) bool {
	if strings.HasSuffix(name, ".yml") || strings.HasSuffix(name, ".yaml") {
		start := strings.TrimSpace(text)
		return !strings.HasPrefix(start, "{") && !strings.HasPrefix(start, "/")
	}
	return firstPool.MatchString(text)
}

// Parse returns the memcached pool of the given name. The name may be empty if there is only one.
// Of the other pools, it reads only whether they are for Redis.
func Parse(text, name string) (*Pool, error) {
	pools, err := readPools(text)
	if err != nil {
		return nil, err
	}
	var memcached, redis []string
	for _, pool := range pools {
		forRedis, err := isForRedis(pool.value)
		switch {
		case err != nil:
			return nil, err
		case forRedis:
			redis = append(redis, pool.key.Value)
		default:
			memcached = append(memcached, pool.key.Value)
		}
	}
	name, err = choose(name, memcached, redis)
	if err != nil {
		return nil, err
	}
	chosen := slices.IndexFunc(pools, func(pool entry) bool { return pool.key.Value == name })
	pool, err := readPool(pools[chosen])
	if err != nil {
		return nil, err
	}
	for _, other := range memcached {
		if other != name {
			pool.warn("pool %q is not served: run another router for it, with --pool", other)
		}
	}
	for _, other := range redis {
		pool.warn("pool %q is not served: it is for Redis, so leave it with twemproxy", other)
	}
	return pool, nil
}

func readPools(text string) ([]entry, error) {
	decoder := yaml.NewDecoder(strings.NewReader(text))
	var document, next yaml.Node
	err := decoder.Decode(&document)
	if errors.Is(err, io.EOF) {
		return nil, errors.New("there is no pool")
	}
	if err != nil {
		return nil, errors.New(strings.TrimPrefix(err.Error(), "yaml: "))
	}
	if err := decoder.Decode(&next); !errors.Is(err, io.EOF) {
		return nil, errors.New("there is more after the first YAML document; put all pools in one")
	}
	return entries(document.Content[0], "pools by name")
}

func isForRedis(pool *yaml.Node) (bool, error) {
	settings, err := entries(pool, "a pool's settings")
	for _, setting := range settings {
		if setting.key.Value == "redis" {
			return boolean(setting.value)
		}
	}
	return false, err
}

func choose(name string, memcached, redis []string) (string, error) {
	choices := strings.Join(memcached, ", ")
	switch {
	case len(memcached) == 0:
		return "", errors.New("there is no memcached pool, and the router does not speak Redis")
	case name == "" && len(memcached) == 1:
		return memcached[0], nil
	case name == "":
		return "", fmt.Errorf("a router serves one pool; choose with --pool from: %s", choices)
	case slices.Contains(redis, name):
		return "", fmt.Errorf("pool %q is for Redis, which the router does not speak; choose from: %s", name, choices)
	case !slices.Contains(memcached, name):
		return "", fmt.Errorf("no pool is named %q; choose from: %s", name, choices)
	}
	return name, nil
}
