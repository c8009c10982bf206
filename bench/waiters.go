package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"runtime"
	"slices"
	"strconv"
	"time"

	"github.com/heatsink-cache/heatsink/bench/internal/item"
	"github.com/heatsink-cache/heatsink/bench/internal/pipeline"
	"github.com/heatsink-cache/heatsink/bench/internal/report"
	"github.com/heatsink-cache/heatsink/bench/internal/target"
	"github.com/heatsink-cache/heatsink/internal/remote/talk"
)

const (
	waiterCount   = 10_000
	probeInterval = 500 * time.Microsecond
)

func runWaiters(ctx context.Context, b *bench) error {
	table := report.NewTable("10,000 waiters on one key",
		"Each has its own connection, and all must get the value. Meanwhile another client gets another key every 0.5 ms. "+
			"Its milliseconds count from the fill until the last waiter is answered. The median of the rounds, with their range.",
		"They wait at", "Seconds to answer all", "Other key, p99", "Other key, worst")
	room := []string{"--threads", "1", "-c", strconv.Itoa(2 * waiterCount)}
	for _, place := range []string{"a node", "a router"} {
		if !b.selects(place) {
			continue
		}
		var seconds, p99, worst report.Sample
		measure := func(server *target.Server) error {
			took, probes, err := wakeCrowd(ctx, server)
			if err == nil {
				seconds = append(seconds, took.Seconds())
				p99 = append(p99, millisAt(probes, 0.99))
				worst = append(worst, millisAt(probes, 1))
				b.note("other key", fmt.Sprintf("worst %.2f ms", millisAt(probes, 1)))
			}
			return err
		}
		err := b.alternate(1, func(int) error {
			if place == "a node" {
				return b.heatsink.Run(ctx, b.cores.Server, room, measure)
			}
			return b.heatsink.Run(ctx, besideTheLoad, room, func(node *target.Server) error {
				return b.heatsink.Run(ctx, b.cores.Server, append([]string{"router", "--servers", node.Addr}, room...), measure)
			})
		})
		if err != nil {
			return err
		}
		table.Add(place, seconds.String(), p99.String(), worst.String())
	}
	fmt.Fprint(b.tables, table)
	return nil
}

func wakeCrowd(ctx context.Context, server *target.Server) (took time.Duration, probes []time.Duration, err error) {
	const request, want = "mg crowd v N60 w60000\r\n", "VA 2\r\nhi\r\n"
	var conns []net.Conn // the first wins the promise
	defer func() {
		for _, conn := range conns {
			_ = conn.Close()
		}
	}()
	for range waiterCount + 1 {
		conn, err := new(net.Dialer).DialContext(ctx, "tcp", server.Addr)
		if err != nil {
			return 0, nil, err
		}
		conns = append(conns, conn)
		if len(conns) == 1 {
			_, err = talk.New(conn, clusterPatience).Ask("mg crowd N60")
		} else {
			_, err = io.WriteString(conn, request)
		}
		if err != nil {
			return 0, nil, err
		}
	}
	err = await("all to wait", func() (bool, error) {
		waiting, err := server.Stat("curr_waiters")
		return waiting == waiterCount, err
	})
	size := pipeline.NewSize(standardValueBytes)
	if err := errors.Join(err, server.Fill(0, 1, size)); err != nil {
		return 0, nil, err
	}
	runtime.GC() // collect now, rather than during the run
	stop := repeat(ctx, probeInterval, func() error {
		sent := time.Now()
		err := server.Read(1, size, func() item.Key { return item.KeyOf(0) })
		probes = append(probes, time.Since(sent))
		return err
	})
	start := time.Now()
	_, err = io.WriteString(conns[0], "ms crowd 2\r\nhi\r\n")
	// We read the last waiter's reply first. Blocking on it keeps this process off the
	// core while the server answers the others, and its arrival ends the timing.
	for _, conn := range slices.Backward(conns[1:]) {
		got := make([]byte, len(want))
		if err == nil {
			_ = conn.SetDeadline(start.Add(clusterPatience)) // a failure shows in the read
			_, err = io.ReadFull(conn, got)
		}
		if err == nil && string(got) != want {
			err = fmt.Errorf("a waiter got %q", got)
		}
		if took == 0 {
			took = time.Since(start)
			err = errors.Join(err, stop())
		}
	}
	return took, probes, err
}
