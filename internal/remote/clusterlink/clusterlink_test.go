package clusterlink

import (
	"context"
	"errors"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/heatsink-cache/heatsink/internal/cluster/feed"
)

func TestASyncIsAskedForAgainWithAFreshCountOfMembers(t *testing.T) {
	var asked []string
	members := int32(3)
	ask := func(command string) (string, error) {
		asked = append(asked, command)
		if members == 3 {
			members = 2
			return feed.Again, nil
		}
		return "OK", nil
	}
	err := Sync(t.Context(), ask, 7, func() int32 { return members })
	if want := []string{"cluster link 7 sync 3", "cluster link 7 sync 2"}; err != nil || !slices.Equal(asked, want) {
		t.Errorf("asked %q with error %v, want %q", asked, err, want)
	}
}

func TestASyncGivesUpWhenItsContextEnds(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		err := Sync(ctx, func(string) (string, error) { return feed.Again, nil }, 7, func() int32 { return 2 })
		if refusal, ok := errors.AsType[*RefusalError](err); !ok || refusal.Reply != feed.Again || ctx.Err() == nil {
			t.Errorf("got %v, when the context's error was %v", err, ctx.Err())
		}
	})
}

func TestOnlyOKOpensALink(t *testing.T) {
	for reply, opens := range map[string]bool{"OK": true, feed.Again: false, "ERROR": false} {
		if err := Open(func(string) (string, error) { return reply, nil }, 7); (err == nil) != opens {
			t.Errorf("after %q: got %v", reply, err)
		}
	}
}
