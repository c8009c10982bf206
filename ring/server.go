package ring

import (
	"crypto/md5"
	"encoding/binary"
	"net"
	"strconv"
)

// defaultPort is left out of a server's name.
const defaultPort = "11211"

// Server is one member of a ring.
type Server struct {
	// Addr is "host:port" as configured. Unless there is a Name it decides the
	// server's keys, so all clients must spell it alike. A bare host or a
	// socket's path is hashed as it stands.
	Addr string
	// Name, if set, is hashed in place of Addr, like twemproxy's explicit name.
	Name string
	// Weight is the server's share of the keys, relative to the others. Zero means 1.
	Weight int
}

func (s Server) name() string {
	if s.Name != "" {
		return s.Name
	}
	host, port, err := net.SplitHostPort(s.Addr)
	switch {
	case err != nil:
		return s.Addr
	case port == defaultPort:
		return host
	}
	return host + ":" + port // an IPv6 host goes without its brackets
}

func (s Server) weight() int64 { return int64(max(s.Weight, 1)) }

// Points returns the positions of s's points on a ring: four for each of the given number
// of groups, unsorted. It ignores s.Weight, so a caller that builds its own ring chooses
// the number of groups to match the weight. A key belongs to the first point at or above
// its [Position], wrapping round.
func Points(s Server, groups int) []uint32 {
	points := make([]uint32, 0, max(groups, 0)*pointsPerGroup)
	label := []byte(s.name() + "-")
	stem := len(label)
	for group := range groups {
		label = strconv.AppendInt(label[:stem], int64(group), 10)
		sum := md5.Sum(label)
		for i := range pointsPerGroup {
			points = append(points, binary.LittleEndian.Uint32(sum[4*i:]))
		}
	}
	return points
}
