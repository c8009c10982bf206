package config

import (
	"net/netip"
	"slices"
	"strings"
	"testing"
)

func addressesOf(t *testing.T, config *Config, ips ...string) (*Hash, []string) {
	t.Helper()
	addresses := Addresses{}
	for _, ip := range ips {
		addresses["cache"] = append(addresses["cache"], netip.MustParseAddr(ip))
	}
	config, err := config.WithAddresses(addresses)
	if err != nil {
		t.Fatal(err)
	}
	var servers []string
	for _, child := range Children(config.Default) {
		servers = append(servers, child.(*Server).Address)
	}
	return config.Default.(*Hash), servers
}

func TestADNSNameStandsForItsAddressesAsIfTheyWereWrittenOut(t *testing.T) {
	list := func(servers string) *Config {
		config, err := Pool(strings.Split(servers, ","), PoolOptions{})
		if err != nil {
			t.Fatal(err)
		}
		return config
	}
	pool := func(fields string) *Config {
		return mustParse(t, withRoute(`{"type": "PoolRoute", "pool": {`+fields+`}}`), Options{})
	}
	for named, written := range map[*Config]*Config{
		list("dns+cache:1:3,10.0.0.2:1"): list("10.0.0.1:1:3,10.0.0.3:1:3,10.0.0.2:1"),
		pool(`"servers": ["dns+cache:1:ascii", "10.0.0.2:1"], "weights": [1, 0.2]`): pool(
			`"servers": ["10.0.0.1:1", "10.0.0.3:1", "10.0.0.2:1"], "weights": [1, 1, 0.2]`),
	} {
		got, servers := addressesOf(t, named, "10.0.0.1", "10.0.0.2", "10.0.0.3")
		want, wantServers := addressesOf(t, written)
		if !slices.Equal(servers, wantServers) {
			t.Errorf("got %v, want %v", servers, wantServers)
		}
		checkPlacement(t, got, want.Pick)
	}
}

func TestOnlyTheDNSNamesThatRoutesUseAreListed(t *testing.T) {
	config := mustParse(t, `{"pools": {"a": {"servers": ["dns+a:1", "dns+a:2"]}, "b": {"servers": ["dns+b:1"]}}, "route": "PoolRoute|a"}`, Options{})
	if !slices.Equal(config.Names, []string{"a"}) {
		t.Errorf("got %v", config.Names)
	}
}

func TestAMistakeAroundADNSNameIsFoundWithoutDNS(t *testing.T) {
	for text, want := range map[string]string{
		withServer("dns+:1"):    "want dns+NAME:PORT",
		withServer("dns+cache"): "the port is missing",
		withRoute(`{"type": "Pool", "servers": ["dns+cache:1"]}`): "want one route",
	} {
		if _, err := Parse(text, Options{}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %s", text, err, want)
		}
	}
	if _, err := Pool([]string{"dns+cache:1=x"}, PoolOptions{}); err == nil {
		t.Error("all the addresses were given one name")
	}
}
