//go:build !linux

package mapping

func adviseHugePages([]byte) {}
