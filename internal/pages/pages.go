// Package pages gives memory back to the system, whether or not it is locked. It touches
// only the memory that it is given, which stays mapped and as locked as it was.
package pages
