package server

import (
	"context"
	"crypto/tls"
	"go/ast"
	"go/parser"
	"go/token"
	"io"
	"maps"
	"net"
	"os"
	"path/filepath"
	"reflect"
	"regexp"
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/heatsink-cache/heatsink/internal/remote/talk"
	"github.com/heatsink-cache/heatsink/protocol"
)

func onFreePort() Options {
	return Options{Port: PortOptions{Listen: []Address{{Network: "tcp", Address: "127.0.0.1:0"}}}}
}

func startNode(t *testing.T, options Options) *Node {
	t.Helper()
	node, err := Start(options)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		if err := node.Shutdown(context.Background()); err != nil {
			t.Error(err)
		}
	})
	return node
}

func connect(t *testing.T, node *Node) net.Conn {
	t.Helper()
	conn, err := net.Dial("tcp", node.Addrs()[0].String())
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = conn.Close() })
	_ = conn.SetDeadline(time.Now().Add(time.Minute))
	return conn
}

func TestTheCommentsOfSharedOptionsListEveryField(t *testing.T) {
	port := map[string]reflect.Type{
		"PortOptions": reflect.TypeFor[PortOptions](),
		"Address":     reflect.TypeFor[Address](),
		"TLSOptions":  reflect.TypeFor[TLSOptions](),
		"HTTPOptions": reflect.TypeFor[HTTPOptions](),
	}
	node := maps.Clone(port)
	node["ClusterOptions"] = reflect.TypeFor[ClusterOptions]()
	node["HotKeyPolicy"] = reflect.TypeFor[HotKeyPolicy]()
	for path, types := range map[string]map[string]reflect.Type{
		"options.go":          node,
		"../router/port.go":   port,
		"../hotkey/policy.go": {"Policy": reflect.TypeFor[HotKeyPolicy]()},
	} {
		comments := typeComments(t, path)
		for name, options := range types {
			for field := range options.Fields() {
				if !regexp.MustCompile(`\b` + field.Name + `\b`).MatchString(comments[name]) {
					t.Errorf("%s: the comment on %s does not list %s", path, name, field.Name)
				}
			}
		}
	}
}

func typeComments(t *testing.T, path string) map[string]string {
	t.Helper()
	file, err := parser.ParseFile(token.NewFileSet(), path, nil, parser.ParseComments)
	if err != nil {
		t.Fatal(err)
	}
	comments := map[string]string{}
	for _, decl := range file.Decls {
		if decl, ok := decl.(*ast.GenDecl); ok && decl.Tok == token.TYPE {
			comments[decl.Specs[0].(*ast.TypeSpec).Name.Name] = decl.Doc.Text()
		}
	}
	return comments
}

func TestAMistakeInOptionsIsReportedByItsField(t *testing.T) {
	missing := filepath.Join(t.TempDir(), "missing")
	for want, spoil := range map[string]func(*Options){
		"Port.PasswordFile: ": func(o *Options) { o.Port.PasswordFile = missing },
		"Port.TLS: ":          func(o *Options) { o.Port.TLS.Chain = missing },
		"Port.TLS.Chain":      func(o *Options) { o.Port.TLS.Key = missing },
		"Port.TLS.CA": func(o *Options) {
			o.Port.TLS = TLSOptions{Chain: missing, ClientAuth: tls.RequireAndVerifyClientCert}
		},
		"Port.SASL": func(o *Options) {
			o.Port.PasswordFile = missing
			o.Port.Framing = protocol.BinaryFraming
		},
		"MemoryBytes":         func(o *Options) { o.MemoryBytes = 1 },
		"HTTP.Addr: ":         func(o *Options) { o.HTTP.Addr = "127.0.0.1:99999" },
		"Cluster.Join: ":      func(*Options) {},
		"Cluster.Copies":      func(o *Options) { o.Cluster.Copies = -1 },
		"Cluster.RepairAfter": func(o *Options) { o.Cluster.RepairAfter = -1 },
		"Cluster.Secret: ":    func(o *Options) { o.Cluster.Secret = []byte("short") },
	} {
		options := onFreePort()
		options.Cluster.Join = []string{"not:an:address"} // this is checked after all the others
		spoil(&options)
		_, err := Start(options)
		if err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "--") {
			t.Errorf("got %v, want %q and no flag", err, want)
		}
	}
}

func TestAPasswordFileGuardsThePortAndIsReloaded(t *testing.T) {
	options := onFreePort()
	options.Port.PasswordFile = filepath.Join(t.TempDir(), "passwords")
	setPassword := func(password string) {
		if err := os.WriteFile(options.Port.PasswordFile, []byte("app:"+password), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	setPassword("old")
	node := startNode(t, options)
	accepts := func(password string) bool {
		answer, err := talk.New(connect(t, node), time.Minute).Ask("set login 0 0 7\r\napp " + password)
		return err == nil && answer == "STORED"
	}
	if !accepts("old") || accepts("new") {
		t.Error("the port does not go by the file")
	}
	setPassword("new")
	if err := node.Reload(); err != nil {
		t.Fatal(err)
	}
	if accepts("old") || !accepts("new") {
		t.Error("the port does not go by the reloaded file")
	}
}

func TestSASLWithoutPasswordsRefusesALogin(t *testing.T) {
	options := onFreePort()
	options.Port.SASL = true
	conn := connect(t, startNode(t, options))
	const headerBytes, unknownCommand = 24, 0x81
	login := [headerBytes]byte{0: 0x80, 1: 0x21, 3: 5, 11: 9} // a key of 5 bytes, in a body of 9
	_, _ = conn.Write(append(login[:], "PLAIN\x00a\x00b"...))
	reply := make([]byte, headerBytes)
	if _, err := io.ReadFull(conn, reply); err != nil || reply[7] != unknownCommand {
		t.Errorf("got % x, %v", reply, err)
	}
}

func TestAProcessorIsSparedOnlyOnRequestAndBeyondAllNodesLoops(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(2))
	options := onFreePort()
	for _, step := range []struct {
		spare bool
		want  int
	}{{false, 2}, {true, 5}, {true, 7}} {
		options.Port.SpareProcessor = step.spare
		node := startNode(t, options)
		if got := runtime.GOMAXPROCS(0); got != step.want || len(node.workers) != 2 {
			t.Fatalf("%+v: GOMAXPROCS is %d, and the node has %d loops", step, got, len(node.workers))
		}
	}
}

func TestReadersOfFlashDoNotTakeTheSpareProcessor(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(2))
	options := onFreePort()
	options.Port.Threads = 2
	options.Port.SpareProcessor = true
	options.Flash.Files = []FlashFile{{Path: filepath.Join(t.TempDir(), "flash"), Bytes: 64 << 20}}
	startNode(t, options)
	const loops, readers, writerAndReclaimer = 2, 8, 2
	if got, want := runtime.GOMAXPROCS(0), loops+readers+writerAndReclaimer+1; got != want {
		t.Errorf("GOMAXPROCS is %d, want %d", got, want)
	}
}
