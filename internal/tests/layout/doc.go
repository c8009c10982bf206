// Package layout checks that docs/internals/architecture.md tells the truth about the packages and their imports.
package layout
