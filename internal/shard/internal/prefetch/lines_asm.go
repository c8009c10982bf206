//go:build amd64 || arm64

package prefetch

// Lines prefetches the cache lines that hold b[0], b[LineBytes], and so on.
//
//go:noescape
func Lines(b []byte)
