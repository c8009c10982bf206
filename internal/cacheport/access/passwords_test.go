package access

import (
	"slices"
	"strings"
	"testing"
)

func TestAPasswordMayHoldColonsAndInnerSpaces(t *testing.T) {
	logins, err := parseLogins("# staff\n\nann:a:b c\nbob:#1")
	want := []Login{{"ann", "a:b c"}, {"bob", "#1"}}
	if err != nil || !slices.Equal(logins, want) {
		t.Errorf("got %q, %v", logins, err)
	}
}

func TestAMistakeNamesItsLineAndNotItsSecret(t *testing.T) {
	for _, line := range []string{"hunter2", ":hunter2", "hunter2:", " ann:hunter2", "ann:hunter2 ", "ann: hunter2"} {
		_, err := parseLogins("bob:x\n" + line)
		if err == nil || !strings.Contains(err.Error(), "line 2") || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%q: got %v", line, err)
		}
	}
}

func TestUserAndPasswordCannotTradeLetters(t *testing.T) {
	if (Login{"ab", "c"}).digest() == (Login{"a", "bc"}).digest() {
		t.Error("two logins have one digest")
	}
}

func FuzzNoFileAllowsAnEmptyLogin(f *testing.F) {
	f.Add("ann:secret\n# note\n")
	f.Fuzz(func(t *testing.T, text string) {
		logins, _ := parseLogins(text)
		if slices.ContainsFunc(logins, func(l Login) bool { return l.User == "" || l.Password == "" }) {
			t.Fatalf("got %q", logins)
		}
	})
}
