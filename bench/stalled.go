package main

import (
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/heatsink-cache/heatsink/bench/internal/item"
	"github.com/heatsink-cache/heatsink/bench/internal/pipeline"
	"github.com/heatsink-cache/heatsink/bench/internal/report"
	"github.com/heatsink-cache/heatsink/bench/internal/target"
)

const (
	stalledLimitMB    = 64
	stalledValueBytes = 1_000_000
	// stalledBufferBytes is each client's socket buffers. Thousands of the usual size would run
	// the kernel out of memory for sockets, and it would then drop packets.
	stalledBufferBytes = 64 << 10
	// stallTime is how long the clients stall, and so also the most that they wait to send.
	stallTime = 5 * time.Second
	// The small key is first. The large one is written last, so that it is not evicted.
	stalledKeys = 2 * stalledLimitMB
)

func runStalled(ctx context.Context, b *bench) error {
	key := item.KeyOf(stalledKeys).AppendTag([]byte(item.KeyPrefix))
	stalls := []struct {
		name  string
		sends []byte
	}{
		{"have sent most of a 1 MB value", fmt.Appendf(nil, "set other 0 0 %d\r\n%s", stalledValueBytes, strings.Repeat("v", stalledValueBytes*9/10))},
		{"do not read their 1 MB replies", slices.Repeat(fmt.Appendf(nil, "get %s\r\n", key), 20)},
	}
	nodes := slices.Concat([]target.Program{b.heatsink}, b.peers)
	table := report.NewTable("Stalled clients",
		fmt.Sprintf("The most resident memory in front of a full cache at -m %d, and then the time for a small get. One run.", stalledLimitMB),
		slices.Concat([]string{"Clients that"}, namesOf(nodes), []string{"Heatsink's router"})...)
	for _, stall := range stalls {
		for _, clients := range []int{600, 6000} {
			cells := []string{fmt.Sprint(clients, " ", stall.name)}
			if !b.selects(cells[0]) {
				continue
			}
			measure := func(server *target.Server) error {
				result, err := stallClients(ctx, server, clients, stall.sends)
				b.note("", result)
				cells = append(cells, result)
				return err
			}
			for _, node := range nodes {
				if err := b.withServer(ctx, node, setup{limitMB: stalledLimitMB}, measure); err != nil {
					return err
				}
			}
			if err := b.withRoutedNode(ctx, measure); err != nil {
				return err
			}
			table.Add(cells...)
		}
	}
	fmt.Fprint(b.tables, table)
	return nil
}

func (b *bench) withRoutedNode(ctx context.Context, use func(router *target.Server) error) error {
	return b.withServer(ctx, b.heatsink, setup{limitMB: stalledLimitMB}, func(node *target.Server) error {
		return b.heatsink.Run(ctx, b.cores.Both, []string{"router", "--servers", node.Addr, "-c", fmt.Sprint(maxClients)}, use)
	})
}

// stallClients fills the cache, and connects clients that send what they can of some bytes and then do nothing.
func stallClients(ctx context.Context, server *target.Server, clients int, sends []byte) (result string, err error) {
	small := pipeline.NewSize(standardValueBytes)
	server.AllowRefusals()
	if err := errors.Join(server.Fill(0, 1, small), server.Fill(1, stalledKeys, pipeline.NewSize(stalledValueBytes))); err != nil {
		return "", err
	}
	for range clients {
		conn, err := (&net.Dialer{Timeout: stallTime}).DialContext(ctx, "tcp", server.Addr)
		if os.IsTimeout(err) {
			return "stops accepting", nil
		}
		if err != nil {
			return "", err
		}
		defer conn.Close()
		tcp := conn.(*net.TCPConn)
		if err := errors.Join(tcp.SetReadBuffer(stalledBufferBytes), tcp.SetWriteBuffer(stalledBufferBytes)); err != nil {
			return "", err
		}
		go func() { _, _ = conn.Write(sends) }() // the write ends when the connection is closed, if not before
	}
	time.Sleep(stallTime)
	start := time.Now()
	_, err = server.CountHits(0, 1, small)
	took := fmt.Sprintf("%.1f ms", 1000*time.Since(start).Seconds())
	if os.IsTimeout(err) {
		took = "no answer"
	} else if err != nil {
		return "", err
	}
	usage, err := server.Process.Usage()
	return report.Megabytes(int(usage.PeakResidentBytes)) + ", " + took, err
}
