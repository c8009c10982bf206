// Package floors maps prefixes of keys to versions, which are called floors. The floor of a key
// is the highest among its prefixes. Finding it takes time by the key's length, however many
// prefixes there are.
//
// A Tree never changes, so it can be shared without a lock.
package floors

// A Tree is a node of a radix tree, with all below it. The zero value gives every key the floor 0.
type Tree struct {
	// text is the rest of the way here, after the byte that chose this node among its parent's children.
	text  string
	floor uint64 // of the prefix that ends here, or zero
	// children are indexed by the next byte of the key, less lowest. Some are nil.
	children []*Tree
	lowest   int
}

// Of returns the floor of a key.
func (t *Tree) Of(key []byte) (floor uint64) {
	for t != nil && t.startsKey(key) {
		floor = max(floor, t.floor)
		if len(key) == len(t.text) {
			break
		}
		next := key[len(t.text)]
		key = key[len(t.text)+1:]
		t = t.child(next)
	}
	return floor
}

// startsKey reports whether key starts with the node's text. Most texts are empty, and those
// are spared the call that compares memory.
func (t *Tree) startsKey(key []byte) bool {
	return t.text == "" || len(key) >= len(t.text) && string(key[:len(t.text)]) == t.text
}

func (t *Tree) child(next byte) *Tree {
	if i := int(next) - t.lowest; uint(i) < uint(len(t.children)) {
		return t.children[i]
	}
	return nil
}

// With returns a tree in which a prefix has at least the given floor. It copies only the
// nodes on the way to that prefix.
func (t *Tree) With(prefix string, floor uint64) *Tree {
	if t == nil {
		return &Tree{text: prefix, floor: floor}
	}
	shared := sharedBytes(t.text, prefix)
	changed := t.cutAt(shared)
	if shared == len(prefix) {
		changed.floor = max(changed.floor, floor)
		return &changed
	}
	next := prefix[shared]
	changed.setChild(next, changed.child(next).With(prefix[shared+1:], floor))
	return &changed
}

// cutAt returns a copy of the node that has only so much of its text. Any more goes to a child.
func (t *Tree) cutAt(length int) Tree {
	if length == len(t.text) {
		return *t
	}
	rest := *t
	rest.text = t.text[length+1:]
	return Tree{text: t.text[:length], children: []*Tree{&rest}, lowest: int(t.text[length])}
}

// setChild gives the node a new list of children, since another node may share the old one.
func (t *Tree) setChild(next byte, child *Tree) {
	if len(t.children) == 0 {
		t.lowest = int(next)
	}
	lowest := min(t.lowest, int(next))
	end := max(t.lowest+len(t.children), int(next)+1)
	children := make([]*Tree, end-lowest)
	copy(children[t.lowest-lowest:], t.children)
	children[int(next)-lowest] = child
	t.children = children
	t.lowest = lowest
}

func sharedBytes(a, b string) (count int) {
	for count < min(len(a), len(b)) && a[count] == b[count] {
		count++
	}
	return count
}
