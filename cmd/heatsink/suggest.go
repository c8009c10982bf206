package main

import "slices"

// nearest returns the candidate that a word is most likely a slip of the fingers for, or "".
func nearest(word string, candidates []string) (best string) {
	const longestWord = 40
	if len(word) > longestWord {
		return ""
	}
	fewest := min(len(word)/2, 2) + 1
	for _, candidate := range candidates {
		if n := edits(word, candidate); n < fewest {
			best, fewest = candidate, n
		}
	}
	return best
}

// edits returns how many letters must be added, dropped or changed to turn a into b.
func edits(a, b string) int {
	// row[j] is the answer for the part of a that has been read, and b[:j].
	row := make([]int, len(b)+1)
	for j := range row {
		row[j] = j
	}
	for i := range len(a) {
		above := slices.Clone(row)
		row[0] = i + 1
		for j := range len(b) {
			change := above[j]
			if a[i] != b[j] {
				change++
			}
			row[j+1] = min(change, above[j+1]+1, row[j]+1)
		}
	}
	return row[len(b)]
}
