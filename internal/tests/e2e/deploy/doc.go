// Package deploy tests the ways in which Heatsink is shipped: the image, the Kubernetes
// manifest and the systemd units.
//
// It needs no container runtime and no Kubernetes. It reads the real files, and runs what they
// say as processes, in namespaces that have no way out.
package deploy
