package demo

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"slices"
	"strconv"
	"time"

	"github.com/heatsink-cache/heatsink/internal/cluster/topology"
	"github.com/heatsink-cache/heatsink/internal/observe/survey"
	"github.com/heatsink-cache/heatsink/internal/proc"
)

const readyTimeout = 30 * time.Second

func (d *demo) start(ctx context.Context, o Options) (dashboard string, err error) {
	var portErr, httpErr error
	d.binary, err = os.Executable()
	o.Port, portErr = choosePort(o.Port, usualPort)
	o.HTTPPort, httpErr = choosePort(o.HTTPPort, usualHTTP)
	if err := errors.Join(err, portErr, httpErr); err != nil {
		return "", err
	}
	for i := range mainNodes + hotNodes {
		port, portErr := proc.FreePort()
		httpPort, httpErr := proc.FreePort()
		if err := errors.Join(portErr, httpErr); err != nil {
			return "", err
		}
		d.ports = append(d.ports, port)
		d.nodeSites = append(d.nodeSites, proc.Loopback(httpPort))
		node, err := d.startNode(i)
		if err != nil {
			return "", err
		}
		d.nodes = append(d.nodes, node)
	}
	dashboard = proc.Loopback(o.HTTPPort)
	d.router, err = d.startServer(o.Port, "router", "--http", dashboard)
	if err != nil {
		return "", err
	}
	d.fleet = survey.Fleet{Addr: proc.Loopback(o.Port), Dial: func(ctx context.Context, addr string) (net.Conn, error) {
		return new(net.Dialer).DialContext(ctx, "tcp", addr)
	}}
	if err := d.awaitReady(ctx); err != nil {
		return "", err
	}
	return dashboard, d.traffic.start(ctx, d.fleet.Addr)
}

// choosePort makes sure that the demo's traffic cannot reach a server that was already there.
func choosePort(wanted, usual int) (int, error) {
	listener, err := net.Listen("tcp", proc.Loopback(cmp.Or(wanted, usual)))
	switch {
	case err == nil:
		return cmp.Or(wanted, usual), listener.Close()
	case wanted != 0:
		return 0, err
	}
	return proc.FreePort()
}

func (d *demo) startNode(i int) (*proc.Process, error) {
	tier := "main"
	if i >= mainNodes {
		tier = "hot"
	}
	return d.startServer(d.ports[i], "-m", "32", "--tier", tier, "--hot-lease", "3s", "--http", d.nodeSites[i])
}

func (d *demo) startServer(port int, args ...string) (*proc.Process, error) {
	args = append(args, "--threads", "1", "-p", strconv.Itoa(port), "--join", proc.Loopback(d.ports[0]))
	return proc.Start(proc.Config{Path: d.binary, Args: args, Addr: proc.Loopback(port)})
}

func (d *demo) awaitReady(ctx context.Context) error {
	deadline := time.Now().Add(readyTimeout)
	for ctx.Err() == nil && time.Now().Before(deadline) {
		if d.allNodesAreReady(ctx) {
			return nil
		}
		time.Sleep(50 * time.Millisecond)
	}
	return fmt.Errorf("the cluster did not become ready:\n%s", d.nodes[0].Output())
}

func (d *demo) allNodesAreReady(ctx context.Context) bool {
	overview, err := d.fleet.Survey(ctx)
	if err != nil || len(overview.Members) != len(d.nodes) {
		return false
	}
	isNotReady := func(m survey.Member) bool { return m.State != string(topology.Ready) }
	return !slices.ContainsFunc(overview.Members, isNotReady)
}

func (d *demo) stop() {
	d.traffic.stop()
	for _, p := range append(d.nodes, d.router) {
		if p != nil {
			p.Kill() // there is nobody to hand over to
		}
	}
}
