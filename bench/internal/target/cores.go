package target

// Cores says where things run, in taskset's notation. The zero value pins nothing.
type Cores struct {
	Server string
	// Both is the server's core and the benchmark's own.
	Both string
}
