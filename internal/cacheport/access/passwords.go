// Package access holds the passwords and certificates that guard a port. Both
// can be reloaded while in use, and a reload that fails changes nothing. No
// error or accessor gives a secret away.
package access

import (
	"crypto/sha256"
	"crypto/subtle"
	"errors"
	"fmt"
	"strings"
	"sync/atomic"
	"unicode"

	"github.com/heatsink-cache/heatsink/internal/textfile"
)

// maxLoginBytes bounds a user name and its password together.
const maxLoginBytes = 512

// A Login is one line of a password file.
type Login struct{ User, Password string }

func (l Login) digest() [sha256.Size]byte {
	return sha256.Sum256(fmt.Appendf(nil, "%d:%s%s", len(l.User), l.User, l.Password))
}

// ReadLogins reads a file of user:password lines. It returns at least one.
func ReadLogins(path string) ([]Login, error) { return readLogins(path, parseLogins) }

// A parser returns the logins in a file's text.
type parser func(text string) ([]Login, error)

var errNoLogins = errors.New("has no user:password line")

func readLogins(path string, parse parser) ([]Login, error) {
	text, err := textfile.Read(path)
	if err != nil && isCyrusDatabase(path) {
		return nil, fmt.Errorf("%s: is a Cyrus SASL database, which cannot be read; %s", path, HowToConvert)
	}
	if err != nil {
		return nil, err
	}
	logins, err := parse(text)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return logins, nil
}

func parseLogins(text string) (logins []Login, err error) {
	for i, line := range strings.Split(text, "\n") {
		if isBlankOrComment(line) {
			continue
		}
		user, password, _ := strings.Cut(line, ":")
		switch {
		case user == "" || password == "":
			return nil, fmt.Errorf("line %d is not user:password", i+1)
		case strings.ContainsFunc(user, unicode.IsSpace):
			return nil, fmt.Errorf("line %d has white space in or around the user name", i+1)
		case password != strings.TrimSpace(password):
			return nil, fmt.Errorf("line %d has white space before or after the password", i+1)
		case len(line) > maxLoginBytes:
			return nil, fmt.Errorf("line %d is over %d bytes", i+1, maxLoginBytes)
		}
		logins = append(logins, Login{user, password})
	}
	if len(logins) == 0 {
		return nil, errNoLogins
	}
	return logins, nil
}

func isBlankOrComment(line string) bool {
	trimmed := strings.TrimSpace(line)
	return trimmed == "" || trimmed[0] == '#'
}

// Passwords is the content of a password file.
type Passwords struct {
	path    string
	parse   parser
	digests atomic.Pointer[[][sha256.Size]byte]
}

// LoadPasswords reads a password file.
func LoadPasswords(path string) (*Passwords, error) {
	p := &Passwords{path: path, parse: parseLogins}
	return p, p.Reload()
}

// Reload reads the file again. Clients that have logged in stay logged in.
func (p *Passwords) Reload() error {
	logins, err := readLogins(p.path, p.parse)
	if err != nil {
		return err
	}
	digests := make([][sha256.Size]byte, len(logins))
	for i, login := range logins {
		digests[i] = login.digest()
	}
	p.digests.Store(&digests)
	return nil
}

// Allow reports whether the file has the login. How long it takes says nothing
// of which user exists or how near the password was.
func (p *Passwords) Allow(login Login) bool {
	given := login.digest()
	matches := 0
	for _, digest := range *p.digests.Load() {
		matches |= subtle.ConstantTimeCompare(given[:], digest[:])
	}
	return matches == 1
}
