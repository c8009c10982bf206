package privatefile

import (
	"errors"
	"fmt"
	"syscall"
)

// NameFullDisk says so in plain words if err comes from a lack of room. It returns any other error as it is.
func NameFullDisk(err error) error {
	if errors.Is(err, syscall.ENOSPC) || errors.Is(err, syscall.EDQUOT) {
		return fmt.Errorf("the disk is full: %w", err)
	}
	return err
}
