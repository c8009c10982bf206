package chaos

import (
	"fmt"
	"io"
	"strconv"
	"strings"
	"testing"

	"github.com/heatsink-cache/heatsink/internal/tests/testrig"
)

// A client speaks one dialect to a router. It takes SERVER_ERROR as a failed write
// or a miss, and ends the test at any other surprise.
type client interface {
	set(key, value string) (acked bool)
	remove(key string) (acked bool)
	get(keys []string) (values map[string]string)
}

type link struct {
	*testrig.Conn
	t *testing.T
}

func (l link) succeeded(line string, replies ...string) bool {
	for _, reply := range replies {
		if line == reply {
			return true
		}
	}
	if !strings.HasPrefix(line, "SERVER_ERROR ") {
		l.t.Fatalf("got %q, want one of %q", line, replies)
	}
	return false
}

func (l link) value(size string) string {
	n, err := strconv.Atoi(size)
	testrig.Must(l.t, err)
	value := make([]byte, n)
	_, err = io.ReadFull(l, value)
	testrig.Must(l.t, err)
	l.Expect("\r\n")
	return string(value)
}

type textClient struct{ link }

func textSet(key, value string) string {
	return fmt.Sprintf("set %s 0 0 %d\r\n%s\r\n", key, len(value), value)
}

func (c textClient) set(key, value string) bool {
	return c.succeeded(c.Ask(textSet(key, value)), "STORED")
}

func (c textClient) remove(key string) bool {
	return c.succeeded(c.Ask("delete "+key+"\r\n"), "DELETED", "NOT_FOUND")
}

func (c textClient) get(keys []string) map[string]string {
	values := map[string]string{}
	for line := c.Ask("get " + strings.Join(keys, " ") + "\r\n"); line != "END"; line = c.Line() {
		words := strings.Fields(line)
		if len(words) != 4 || words[0] != "VALUE" {
			c.t.Fatalf("a get was answered with %q", line)
		}
		values[words[1]] = c.value(words[3])
	}
	return values
}

type metaClient struct{ link }

func (c metaClient) set(key, value string) bool {
	return c.succeeded(c.Ask(fmt.Sprintf("ms %s %d\r\n%s\r\n", key, len(value), value)), "HD")
}

func (c metaClient) remove(key string) bool { return c.succeeded(c.Ask("md "+key+"\r\n"), "HD", "NF") }

func (c metaClient) get(keys []string) map[string]string {
	c.Send("mg " + strings.Join(keys, " v\r\nmg ") + " v\r\n")
	values := map[string]string{}
	for _, key := range keys {
		values[key], _ = c.reply()
	}
	return values
}

func (c metaClient) reply() (value string, flags []string) {
	line := c.Line()
	if words := strings.Fields(line); len(words) >= 2 && words[0] == "VA" {
		return c.value(words[1]), words[2:]
	}
	c.succeeded(line, "EN")
	return "", nil
}

type binaryClient struct{ link }

const (
	opGet, opSet, opDelete   = 0x00, 0x01, 0x04
	statusOK, statusNotFound = 0x00, 0x01
)

func (c binaryClient) set(key, value string) bool {
	c.Send(testrig.Packet{Opcode: opSet, Extras: string(make([]byte, 8)), Key: key, Value: value}.Wire())
	return c.Packet().Status == statusOK
}

func (c binaryClient) remove(key string) bool {
	c.Send(testrig.Packet{Opcode: opDelete, Key: key}.Wire())
	return c.Packet().Status <= statusNotFound
}

func (c binaryClient) get(keys []string) map[string]string {
	var requests strings.Builder
	for _, key := range keys {
		requests.WriteString(testrig.Packet{Opcode: opGet, Key: key}.Wire())
	}
	c.Send(requests.String())
	values := map[string]string{}
	for _, key := range keys {
		if reply := c.Packet(); reply.Status == statusOK {
			values[key] = reply.Value
		}
	}
	return values
}
