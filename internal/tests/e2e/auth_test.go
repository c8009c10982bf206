package e2e

import (
	"fmt"
	"strings"
	"testing"

	"github.com/heatsink-cache/heatsink/internal/proc"
	"github.com/heatsink-cache/heatsink/internal/tests/testrig"
)

const (
	userName, password = "alice", "correct-horse"

	loginFailed     = "CLIENT_ERROR authentication failure\r\n"
	unauthenticated = "CLIENT_ERROR unauthenticated\r\n"
)

func passwordFile(t *testing.T) string {
	return testrig.TempFile(t, userName+":"+password+"\nbob:other\n")
}

func loginCommand(user, password string) string { return setCommand("x", 0, user+" "+password) }

func logIn(c *testrig.Conn, user, password string) {
	c.Exchange(loginCommand(user, password), "STORED\r\n")
}

func saslPlain(user, password string) packet {
	return packet{Opcode: opSASLAuth, Key: "PLAIN", Value: "\x00" + user + "\x00" + password}
}

func TestTextLoginNeedsTheUsersOwnPassword(t *testing.T) {
	forEach(t, everyServer, func(t *testing.T, tg target) {
		server := tg.start(t, "-Y", passwordFile(t))
		c := server.Dial(t)
		for _, wrong := range []string{"other", password + "x", password[:len(password)-1], strings.ToUpper(password)} {
			c.Exchange(loginCommand(userName, wrong), loginFailed)
			c.Exchange("get k\r\n", unauthenticated)
		}
		c.Exchange(loginCommand("nobody", password), loginFailed)
		logIn(c, userName, password)
		c.Exchange("get x\r\n", "END\r\n") // the login is no item
		set(c, "k", "v")
		expectFields(t, c.Stats(), map[string]string{"auth_cmds": "6", "auth_errors": "5"})

		second := server.Dial(t)
		second.Exchange("get k\r\n", unauthenticated)
		second.Exchange(loginCommand("bob", "other")+"get k\r\n", "STORED\r\n"+valueBlock("k", "v")+"END\r\n")
	})
}

func TestStrangerMayQuitAndIsNotAnsweredUnderNoreply(t *testing.T) {
	forEach(t, heatsinks, func(t *testing.T, tg target) {
		c := tg.start(t, "-Y", passwordFile(t)).Dial(t)
		c.Exchange("delete k noreply\r\nadd k 0 0 1 noreply\r\nv\r\nget a b\r\nquit\r\n", unauthenticated)
		c.ExpectClosed()
	})
}

func TestSASLLoginNeedsTheUsersOwnPassword(t *testing.T) {
	forEach(t, heatsinks, func(t *testing.T, tg target) {
		server := tg.start(t, "-S", "-Y", passwordFile(t))
		for _, wrong := range []packet{
			saslPlain(userName, "other"), saslPlain(userName, ""), saslPlain("", ""), saslPlain(userName, password+"\x00"),
			{Opcode: opSASLAuth, Key: "PLAIN"},
			{Opcode: opSASLAuth, Key: "CRAM-MD5", Value: saslPlain(userName, password).Value},
		} {
			c := server.Dial(t)
			c.Call(wrong, statusAuthError)
			c.Call(packet{Opcode: opGet, Key: "k"}, statusAuthError)
			c.ExpectClosed()
		}
		c := server.Dial(t)
		c.Call(packet{Opcode: opVersion}, statusOK)
		if got := c.Call(packet{Opcode: opSASLList}, statusOK); got.Value != "PLAIN" {
			t.Errorf("the mechanisms are %q, want PLAIN", got.Value)
		}
		c.Call(saslPlain(userName, "other"), statusAuthError)
		c.Call(saslPlain(userName, password), statusOK)
		c.Call(setPacket("k", "v"), statusOK)
		expectBinaryValue(t, c, "k", "v")
	})
}

func TestPasswordFileWithoutSASLLetsNoBinaryClientIn(t *testing.T) {
	forEach(t, heatsinks, func(t *testing.T, tg target) {
		server := tg.start(t, "-Y", passwordFile(t))
		for _, login := range []packet{saslPlain(userName, password), setPacket("x", userName+" "+password)} {
			c := server.Dial(t)
			c.Call(login, statusAuthError)
			c.ExpectClosed()
		}
	})
}

func TestSASLAloneReadsMemcachedsPasswordVariable(t *testing.T) {
	t.Parallel()
	addr := proc.Loopback(testrig.FreePort(t))
	c := testrig.Start(t, proc.Config{
		Path: testrig.Binary(t), Args: []string{"-S", "-l", addr}, Addr: addr,
		Env: []string{"MEMCACHED_SASL_PWDB=" + passwordFile(t)},
	}).Dial(t)
	c.Call(saslPlain(userName, "other"), statusAuthError)
	c.Call(saslPlain(userName, password), statusOK)
}

func TestSecretsReachNeitherLogNorStats(t *testing.T) {
	forEach(t, heatsinks, func(t *testing.T, tg target) {
		const mistyped = "correct-hoarse"
		server := tg.start(t, "-vv", "-S", "-Y", passwordFile(t))
		text, bin := server.Dial(t), server.Dial(t)
		text.Exchange(loginCommand(userName, mistyped), loginFailed)
		text.Exchange(loginCommand(password, userName), loginFailed)
		text.Exchange(userName+" "+password+"\r\n", unauthenticated)
		logIn(text, userName, password)
		bin.Call(saslPlain(userName, mistyped), statusAuthError)
		bin.Call(saslPlain(userName, password), statusOK)
		bin.Call(saslPlain(userName, password), statusOK) // some clients log in twice
		set(text, "logged-key", "v")
		seen := fmt.Sprint(text.Stats(), text.Stats("settings"))
		text.Close()
		bin.Close()
		testrig.Must(t, server.Stop())
		seen += server.Output()
		if !strings.Contains(seen, "logged-key") || strings.Contains(seen, password) || strings.Contains(seen, mistyped) {
			t.Errorf("want the commands but no password in:\n%s", seen)
		}
	})
}
