//go:build !linux

package load

import "errors"

// poller exists only on Linux, as do the pinning and accounting that a fair run needs.
type poller struct{}

func newPoller() (*poller, error) { return nil, errors.ErrUnsupported }

func (*poller) add(int) error { return errors.ErrUnsupported }

func (*poller) appendReadable([]int, int) ([]int, error) { return nil, errors.ErrUnsupported }

func (*poller) close() {}
