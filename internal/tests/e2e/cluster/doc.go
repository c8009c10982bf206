// Package cluster holds black-box tests of clusters of real processes, which they
// kill, freeze, resize and cut apart.
package cluster
