// Package layout checks the docs against the project: that what they link to or name exists, and
// that docs/internals/architecture.md tells the truth about the packages and their imports.
package layout
