// Embed runs a Heatsink cluster and a router inside one program, with TLS and passwords,
// and uses the Go client against both. It exits with status 1 if a result is wrong.
package main

import (
	"context"
	"errors"
	"fmt"
	"log"
	"os"
	"time"

	"github.com/heatsink-cache/heatsink/client"
	"github.com/heatsink-cache/heatsink/ring"
	"github.com/heatsink-cache/heatsink/router"
	"github.com/heatsink-cache/heatsink/server"
)

// patience is far more than any step needs, so that a busy machine does not fail the run.
const patience = 30 * time.Second

func main() {
	if err := run(); err != nil {
		log.Fatal(err)
	}
}

func run() (err error) {
	dir, err := os.MkdirTemp("", "heatsink-embed")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	secrets, err := makeSecrets(dir)
	if err != nil {
		return err
	}
	addrs, err := freeNodeAddrs(3)
	if err != nil {
		return err
	}

	var nodes []*server.Node
	for _, addr := range addrs {
		node, startErr := startNode(addr, addrs, secrets)
		if startErr != nil {
			return startErr
		}
		defer func() { err = errors.Join(err, stop(node)) }()
		nodes = append(nodes, node)
	}
	for _, node := range nodes {
		if err := awaitReady(node); err != nil {
			return err
		}
	}
	fmt.Println("a cluster is ready at", addrs)

	front, err := startRouter(addrs, secrets)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, stop(front)) }()
	if err := awaitReady(front); err != nil {
		return err
	}
	routerAddr := front.Addrs()[0].String()
	fmt.Println("a router is ready at", routerAddr)

	// A client can follow the cluster itself, or treat the router as one memcached.
	login := client.Options{TLS: secrets.clientTLS, User: user, Password: secrets.password, Timeout: patience}
	direct, routed := login, login
	direct.Join = addrs
	routed.Servers = []ring.Server{{Addr: routerAddr}}
	if err := checkSharedItems(direct, routed); err != nil {
		return err
	}
	return checkRefusals(login, append(addrs, routerAddr))
}

// guardedPort describes a cache port that requires TLS and a password.
// Nodes and routers take the same type.
func guardedPort(addr string, secrets *secrets) server.PortOptions {
	return server.PortOptions{
		Listen:         []server.Address{{Network: "tcp", Address: addr}},
		PasswordFile:   secrets.passwordFile,
		TLS:            server.TLSOptions{Chain: secrets.certFile, Key: secrets.keyFile, CA: secrets.certFile},
		Threads:        1,
		SpareProcessor: true,
	}
}

func startNode(addr string, members []string, secrets *secrets) (*server.Node, error) {
	return server.Start(server.Options{
		Port:        guardedPort(addr, secrets),
		MemoryBytes: 16 << 20,
		Cluster: server.ClusterOptions{
			Join:    members,
			Secret:  secrets.cluster,
			HotKeys: server.DefaultHotKeyPolicy(), // without a policy, hot keys get no extra copies
		},
	})
}

func startRouter(members []string, secrets *secrets) (*router.Router, error) {
	return router.Start(router.Options{
		Port:    guardedPort("127.0.0.1:0", secrets),
		Join:    members,
		Timeout: patience,
		// The router is itself a client of the nodes, and needs a login of its own.
		ServersUseTLS: true,
		CAFile:        secrets.certFile,
		LoginFile:     secrets.passwordFile,
	})
}

// A service is a node or a router.
type service interface {
	Ready() bool
	Shutdown(context.Context) error
}

func awaitReady(s service) error {
	deadline := time.Now().Add(patience)
	for !s.Ready() {
		if time.Now().After(deadline) {
			return fmt.Errorf("a %T was not ready after %v", s, patience)
		}
		time.Sleep(10 * time.Millisecond)
	}
	return nil
}

// stop gives a router time to answer its clients, and a node time to hand over its items.
func stop(s service) error {
	ctx, cancel := context.WithTimeout(context.Background(), patience)
	defer cancel()
	return s.Shutdown(ctx)
}
