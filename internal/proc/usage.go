package proc

import "time"

// Usage is what a running process has consumed.
type Usage struct {
	ResidentBytes     int64
	PeakResidentBytes int64
	// CPU is user plus system time over all threads, to the nearest 10 ms.
	CPU time.Duration
}

// Usage measures the process. Outside Linux it returns [errors.ErrUnsupported].
func (p *Process) Usage() (Usage, error) { return readUsage(p.PID()) }
