package access

import (
	"encoding/binary"
	"io"
	"os"
	"strings"
)

// This file has what memcached and Cyrus, its SASL library, do differently from a plain password file.

// HowToConvert tells the owner of a Cyrus database what to do.
const HowToConvert = "list its users with sasldblistusers2 -f FILE, and write a text file with a user:password line for each"

// LoadSASLPasswords reads a password file as memcached reads the one in MEMCACHED_SASL_PWDB.
func LoadSASLPasswords(path string) (*Passwords, error) {
	p := &Passwords{path: path, parse: parseSASLLogins}
	return p, p.Reload()
}

// parseSASLLogins lets a password end at any colon, as well as at the end of its line. White space
// counts as part of a name or a password, and a line that has no login is passed over.
func parseSASLLogins(text string) (logins []Login, err error) {
	for line := range strings.SplitSeq(text, "\n") {
		user, fields, _ := strings.Cut(line, ":")
		if user == "" || isBlankOrComment(line) {
			continue
		}
		longest := min(len(fields), maxLoginBytes-len(user+":"))
		for end := 1; end <= longest; end++ {
			if end == len(fields) || fields[end] == ':' {
				logins = append(logins, Login{user, fields[:end]})
			}
		}
	}
	if len(logins) == 0 {
		return nil, errNoLogins
	}
	return logins, nil
}

// AllowSASL is Passwords.Allow for a SASL login. Cyrus adds the machine's name to a user name that has
// no realm, so files that were written for it have "user@hostname" for a client that says "user".
//
// It is no method, because other modules can reach those through the options of a port.
func AllowSASL(p *Passwords, login Login) bool {
	inRealm := login
	host, err := os.Hostname()
	if err == nil && login.User != "" && !strings.Contains(login.User, "@") {
		inRealm.User += "@" + host
	}
	// Both are always tried, so that the time taken does not say which matched.
	asGiven, withRealm := p.Allow(login), p.Allow(inRealm)
	return asGiven || withRealm
}

// databaseMarks are the magic numbers of the formats that Cyrus can be built to keep its users in.
var databaseMarks = []struct {
	offset int
	magic  uint32
}{
	{12, 0x00061561}, {12, 0x00053162}, // Berkeley DB
	{0, 0x13579acd}, {0, 0x13579ace}, {0, 0x13579acf}, // GDBM
	{12, 0xbeefc0de}, {16, 0xbeefc0de}, // LMDB
}

func isCyrusDatabase(path string) bool {
	// Opening a named pipe a second time would wait for another writer.
	if info, err := os.Stat(path); err != nil || !info.Mode().IsRegular() {
		return false
	}
	file, err := os.Open(path)
	if err != nil {
		return false
	}
	defer file.Close()
	var header [20]byte
	if _, err := io.ReadFull(file, header[:]); err != nil {
		return false
	}
	for _, mark := range databaseMarks {
		word := header[mark.offset:]
		if binary.LittleEndian.Uint32(word) == mark.magic || binary.BigEndian.Uint32(word) == mark.magic {
			return true
		}
	}
	return false
}
