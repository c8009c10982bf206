// Package web tests the HTTP port, and the commands that show a cluster to people.
package web
