package frontend

import "golang.org/x/sys/unix"

// A spareDescriptor is held back for when the process has run out. Giving it up lets a listener
// accept one more client, who can then be refused and need not wait in the backlog.
type spareDescriptor struct {
	fd     int
	isHeld bool
}

// take holds a descriptor if it has none. It fails unless the process then has one more,
// which adopting a client briefly needs.
func (s *spareDescriptor) take() (err error) {
	if !s.isHeld {
		s.fd, err = anyDescriptor()
		if err != nil {
			return err
		}
		s.isHeld = true
	}
	another, err := anyDescriptor()
	if err != nil {
		return err
	}
	return unix.Close(another)
}

// giveUp reports whether there was a descriptor to free.
func (s *spareDescriptor) giveUp() bool {
	wasHeld := s.isHeld
	s.isHeld = false
	return wasHeld && unix.Close(s.fd) == nil
}

// anyDescriptor copies standard error, which the runtime sees to it that every process has.
func anyDescriptor() (int, error) {
	return unix.FcntlInt(uintptr(unix.Stderr), unix.F_DUPFD_CLOEXEC, 0)
}
