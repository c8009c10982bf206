package web

import (
	"encoding/json"
	"testing"
)

func FuzzAnItemThatParsesIsWhatJSONSays(f *testing.F) {
	f.Add([]byte(`{"value": "hello", "ttl": 60}`), "")
	f.Add([]byte("\xef\xbb\xbf{\"value\": \"\\r\\n\"}\r\n"), "5")
	f.Fuzz(func(t *testing.T, body []byte, queryTTL string) {
		value, _, err := parseItem(body, false, queryTTL)
		var plain struct{ Value string }
		if err == nil && json.Unmarshal(body, &plain) == nil && plain.Value != string(value) {
			t.Errorf("got %q, want %q", value, plain.Value)
		}
	})
}
