package promise

import (
	"encoding/base64"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/heatsink-cache/heatsink/protocol"
)

// Command turns a connection to a node into one for interests. The node answers OK. Then
// a router sends lines of "watch ID KEY MS", "claim ID KEY MS" and "leave ID", with the
// key in base64, and the node sends lines of "ID EVENT", in any order.
const Command = "promises"

var eventNames = [...]string{Queued: "queued", Won: "won", Changed: "changed", Over: "over", Refused: "refused"}

var errGarbled = errors.New("not a line of the promises protocol")

func appendInterest(out []byte, id uint64, interest Interest) []byte {
	verb := "watch"
	if interest.Claim {
		verb = "claim"
	}
	return fmt.Appendf(out, "%s %d %s %d\r\n", verb, id, base64.StdEncoding.EncodeToString(interest.Key), max(interest.Span.Milliseconds(), 1))
}

func appendLeave(out []byte, id uint64) []byte { return fmt.Appendf(out, "leave %d\r\n", id) }

// ParseInterest reads a router's line. The interest is nil if the router has left it.
func ParseInterest(line []byte) (id uint64, _ *Interest, err error) {
	words := strings.Split(string(line), " ")
	if len(words) < 2 {
		return 0, nil, errGarbled
	}
	id, err = strconv.ParseUint(words[1], 10, 64)
	if err != nil {
		return 0, nil, errGarbled
	}
	verb := words[0]
	if verb == "leave" && len(words) == 2 {
		return id, nil, nil
	}
	joins := verb == "watch" || verb == "claim"
	if !joins || len(words) != 4 {
		return 0, nil, errGarbled
	}
	key, keyErr := base64.StdEncoding.DecodeString(words[2])
	millis, spanErr := strconv.ParseUint(words[3], 10, 32)
	if keyErr != nil || spanErr != nil || len(key) == 0 || len(key) > protocol.MaxKeyBytes {
		return 0, nil, errGarbled
	}
	span := time.Duration(min(millis, protocol.MaxWaitMillis)) * time.Millisecond
	return id, &Interest{Key: key, Claim: verb == "claim", Span: span}, nil
}

// AppendEvent appends a node's line.
func AppendEvent(out []byte, id uint64, event Event) []byte {
	out = strconv.AppendUint(out, id, 10)
	out = append(out, ' ')
	out = append(out, eventNames[event]...)
	return append(out, "\r\n"...)
}

func parseEvent(line string) (id uint64, _ Event, err error) {
	number, name, _ := strings.Cut(line, " ")
	event := slices.Index(eventNames[:], name)
	id, err = strconv.ParseUint(number, 10, 64)
	if err != nil || event < 0 {
		return 0, 0, errGarbled
	}
	return id, Event(event), nil
}
