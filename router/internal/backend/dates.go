package backend

import (
	"context"
	"net"

	"github.com/heatsink-cache/heatsink/internal/remote/talk"
)

// dialLink returns a connection for a link, and whether the server reads dates after January
// 2038, as Heatsink does and memcached does not. Every link asks anew, because another
// program may have taken the address.
func (s *Server) dialLink(ctx context.Context) (nc net.Conn, readsLateDates bool, err error) {
	nc, err = s.dial(ctx)
	if err != nil || s.inCluster() {
		return nc, true, err
	}
	stats, err := talk.New(nc, s.currentTimeout()).Stats("")
	if err != nil {
		_ = nc.Close()
		return nil, false, err
	}
	return nc, stats["heatsink_version"] != "", nil
}
