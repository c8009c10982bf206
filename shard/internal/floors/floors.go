// Package floors maps prefixes of keys to versions, which are called floors. The floor of a key
// is the highest among its prefixes. Finding it takes time by the key's length, however many
// prefixes there are.
//
// A Tree never changes, so it can be shared without a lock.
package floors

import (
	"slices"
	"strings"
)

// A Tree is a radix tree. The zero value gives every key the floor 0.
type Tree struct {
	floor uint64 // of the prefix that leads here, or zero
	// firsts has the first byte of each branch's text. Those differ from each other.
	firsts   string
	branches []branch
}

// A branch leads on to the prefixes that continue with its text, which is never empty.
type branch struct {
	text string
	tree *Tree
}

// Of returns the floor of a key.
func (t *Tree) Of(key []byte) uint64 {
	floor := t.floor
	for len(key) > 0 {
		b := t.branchFor(key[0])
		if b == nil || len(key) < len(b.text) || string(key[:len(b.text)]) != b.text {
			break
		}
		key = key[len(b.text):]
		t = b.tree
		floor = max(floor, t.floor)
	}
	return floor
}

func (t *Tree) branchFor(first byte) *branch {
	if i := strings.IndexByte(t.firsts, first); i >= 0 {
		return &t.branches[i]
	}
	return nil
}

// With returns a tree in which a prefix has at least the given floor. It copies only the
// nodes on the way to that prefix.
func (t *Tree) With(prefix string, floor uint64) *Tree {
	changed := *t
	if prefix == "" {
		changed.floor = max(t.floor, floor)
		return &changed
	}
	changed.branches = slices.Clone(t.branches)
	b := changed.branchFor(prefix[0])
	if b == nil {
		changed.firsts += prefix[:1]
		changed.branches = append(changed.branches, branch{prefix, &Tree{floor: floor}})
		return &changed
	}
	b.cutAt(sharedBytes(b.text, prefix))
	b.tree = b.tree.With(prefix[len(b.text):], floor)
	return &changed
}

// cutAt ends the branch after so many bytes of its text, and moves any others to a new node.
func (b *branch) cutAt(length int) {
	if rest := b.text[length:]; rest != "" {
		b.tree = &Tree{firsts: rest[:1], branches: []branch{{rest, b.tree}}}
		b.text = b.text[:length]
	}
}

func sharedBytes(a, b string) (count int) {
	for count < min(len(a), len(b)) && a[count] == b[count] {
		count++
	}
	return count
}
